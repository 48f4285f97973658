"""The errors, flags and kernels that the product states, beside those that it has."""

import numpy as np

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Convergence, Inputs, Quality
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.formats.level1.kinds import read_spectra
from iasi_retrieval.formats.netcdf.spectra_file import NOT_MEASURED, read_states_netcdf
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.held_out import AS_FORECAST, CLOUDLESS, only, simulated_cases
from iasi_retrieval.validation.kernel_checks import bump_responses
from iasi_retrieval.validation.measured_scenes import measured_scenes
from iasi_retrieval.validation.nature import Nature
from iasi_retrieval.validation.special_cases import radiosonde_cases
from iasi_retrieval.validation.stated_errors import (
    about_tropopause,
    chi_square,
    level_errors,
    transformed_errors,
)
from tables import arguments, kelvins, rms, table

options = arguments(__doc__, count=2000)
bundle, data = options.bundle, options.data
day, processor = (
    Population(data, np.random.default_rng(0), held_out=True),
    Processor(bundle, assimilation=True, composition=False),
)
MODELS, INPUTS = {"own": None, "distorted": Nature(bundle)}, {"all three": ~Inputs(0), "IASI": Inputs.IASI}
BY_LEVEL = ["actual over stated", "usable, %", "beyond four times, %", "tropopause: actual, stated"]


def percentages(shares, digits):
    return " / ".join("-" if np.isnan(share) else f"{100 * share:.{digits}f}" for share in shares)


def by_level(soundings, truth):
    errors, near = level_errors(soundings, truth), about_tropopause(soundings, truth)
    return [
        kelvins(errors.actual_over_stated()),
        percentages(errors.usable_share(), 0),
        percentages(errors.tail_share(), 1),
        ", ".join(f"{np.abs(one[0][near.counted[0]]).mean():.1f} K" for one in (near.actual, near.stated)),
    ]


def of_state(soundings, truth):
    components = rms(transformed_errors(soundings, truth), axis=0)
    return [
        f"{np.mean(soundings.convergence == Convergence.CONVERGED_ACCEPTED):.0%}",
        kelvins(np.nanmean(chi_square(soundings, truth), axis=1)),
        f"{components.min():.2f} to {components.max():.2f}",
    ]


def with_truth(path):
    states = read_states_netcdf(data / path, optional=NOT_MEASURED)
    return Spectra.concatenate(list(read_spectra(data / path))), Atmosphere.concatenate(
        [one for _, one in states]
    )


rows = []
for seed, (model, forward_model) in enumerate(MODELS.items(), 21):
    cases = simulated_cases(day, bundle, options.count, seed, forward_model=forward_model)
    for name, inputs in INPUTS.items():
        soundings = processor.retrieve(only(cases.spectra, inputs))
        for sky, chosen in {"clear": cases.clear, "cloudy": ~cases.clear}.items():
            pair = soundings.take(chosen), cases.truth.take(chosen)
            rows.append([f"{model}; {name}; {sky}", chosen.sum(), *by_level(*pair), *of_state(*pair)])
ascents = radiosonde_cases(data, day, bundle)
for model, (spectra, truth) in {
    "own": (only(ascents.spectra, Inputs.IASI), ascents.truth),
    "CRTM's": with_truth("references/crtm_iasi_sondes.nc"),
}.items():
    pair = (soundings := processor.retrieve(spectra)), truth
    rows.append([f"{model}, of radiosondes; IASI; clear", len(truth), *by_level(*pair), *of_state(*pair)])
table(
    ["Simulated: model; inputs; sky", "count", *BY_LEVEL, "1DVar accepted", "chi-square", "transformed"], rows
)
best = np.mean(soundings.quality == Quality.BEST)
print(f"CRTM: median cost {np.nanmedian(soundings.cost):.1f}; best {best:.0%}")

rows = []
for model, forward_model in MODELS.items():
    for sky, sampling in {"clear": CLOUDLESS, "all skies": AS_FORECAST}.items():
        found, total, last = bump_responses(bundle, processor, day, sampling, ~Inputs(0), 100, forward_model)
        means = (kelvins(np.nanmean(one, axis=1)) for one in (found, total, last))
        rows.append([f"{model}; {sky}", *means, kelvins(rms(total - found, axis=1))])
table(
    [
        "Response to 1 K at 250 / 500 / 800 hPa",
        "found",
        "total kernel",
        "last step's",
        "total minus found, RMS",
    ],
    rows,
)

rows = []
for name, path in {
    "tropical pair, ECMWF": "iasi/tropical_pacific_20200321.nc",
    "Iceland, radiosondes": "with-truth/iceland_sondes_20180414.nc",
    "Iceland, occultation": "with-truth/iceland_occultation_20180414.nc",
    "Siberia, ATMS, Met Office": "with-truth/atms_siberia_um_20191229.nc",
}.items():
    spectra, truth = with_truth(f"observations/{path}")
    soundings = processor.retrieve(spectra)
    errors, at_250 = level_errors(soundings, truth), np.array([2.5e4])
    actual, stated = (np.nanmean(soundings.best.at(at_250, one[0])) for one in (errors.actual, errors.stated))
    of_temperature = np.nanmean(chi_square(soundings, truth)[0])
    rows.append(
        [
            name,
            len(truth),
            *by_level(soundings, truth),
            f"{of_temperature:.1f}",
            f"{actual:+.1f} K, {stated:.1f} K",
        ]
    )
table(["Measured", "count", *BY_LEVEL, "chi-square of temperature", "250 hPa: error, stated"], rows)

scenes = measured_scenes(data)
alone, joint = (processor.retrieve(scenes[name]) for name in ("Iceland", "Iceland with microwave"))
pressure, usable = alone.best.pressure, alone.air_temperature_flag > 0
apart = np.abs(
    alone.best.air_temperature - interpolate(pressure, joint.best.pressure, joint.best.air_temperature)
)
shares = f"{usable.mean():.0%} of the levels, and {usable[pressure > 1e4].mean():.0%} of those below 100 hPa"
print(f"Iceland, IASI alone: usable are {shares}.")
print(f"From the joint retrieval, at most: usable {apart[usable].max():.1f} K, any {apart.max():.1f} K")
