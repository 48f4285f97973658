"""What `calibrate` gains from a forecast, beside what a truth would give."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Cloudiness, Convergence, Inputs
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.level1.kinds import read_spectra, read_states
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.calibration_trials import cloudy_feed, four_ways
from iasi_retrieval.validation.held_out import only, simulated_cases
from iasi_retrieval.validation.measure import profile_errors
from iasi_retrieval.validation.nature import Nature
from iasi_retrieval.validation.stated_errors import level_errors
from tables import accuracy, arguments, kelvins, table

options = arguments(__doc__, feed=12_000, count=2000, seed=40)
bundle, rng = options.bundle, np.random.default_rng(options.seed)
HEADER = ["error", "called clear", "1DVar accepted", "actual over stated"]


def scores(soundings, truth):
    return [
        accuracy(profile_errors(soundings.best, truth)),
        f"{np.mean(soundings.cloudiness == Cloudiness.CLEAR):.0%}",
        f"{np.mean(soundings.convergence == Convergence.CONVERGED_ACCEPTED):.0%}",
        kelvins(level_errors(soundings, truth).actual_over_stated()[:2]),
    ]


path = options.data / "references/crtm_iasi_sondes.nc"
clean, truth = (
    Spectra.concatenate(list(read_spectra(path))),
    Atmosphere.concatenate([one for _, one in read_states(path)]),
)
noisy = replace(clean, radiance=clean.radiance + bundle.instrument.draw_noise(rng, len(clean)))
halves = np.split(rng.permutation(len(clean)), 2)
for name, spectra in {"with noise": noisy, "without": clean}.items():
    ways = [
        four_ways(bundle, spectra.take(fit), truth.take(fit), np.ones(len(fit), bool), spectra.take(test))
        for fit, test in (halves[::-1], halves)
    ]
    joined = {way: ways[0][way].concatenate([half[way] for half in ways]) for way in ways[0]}
    rows = [
        [way, *scores(soundings, truth.take(np.concatenate(halves)))] for way, soundings in joined.items()
    ]
    table([f"CRTM, {name}; each half by the other", *HEADER], rows)

days, day = (Population(options.data, np.random.default_rng(0), held_out) for held_out in (False, True))
for name, model in {"distorted": Nature(bundle), "own": None}.items():
    feed = cloudy_feed(
        bundle, simulated_cases(days, bundle, options.feed, options.seed, forward_model=model), rng
    )
    test = simulated_cases(day, bundle, options.count, options.seed + 1, forward_model=model)
    clear_sea = test.clear & test.open_sea
    for label, inputs in {"IASI": Inputs.IASI, "all three": ~Inputs(0)}.items():
        given = only(feed.spectra, inputs), feed.truth, feed.clear & feed.open_sea
        rows = [
            [
                way,
                accuracy(profile_errors(one.best.take(clear_sea), test.truth.take(clear_sea))),
                f"{np.mean(one.cloudiness[clear_sea] == Cloudiness.CLEAR):.0%}",
                *np.delete(scores(one, test.truth), 1),
            ]
            for way, one in four_ways(bundle, *given, only(test.spectra, inputs)).items()
        ]
        table(
            [
                f"Simulated: {name} model; {label}",
                "clear sea",
                "of it called clear",
                "all skies",
                *HEADER[2:],
            ],
            rows,
        )
