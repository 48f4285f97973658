"""Heights and stability: their errors in simulations, their agreement with MetPy, and their cost."""

import tempfile
import time
from pathlib import Path

import metpy.calc as metpy
import numpy as np
from metpy.units import units

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.batches.stability import stability_of
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.formats.level1.kinds import read_spectra, read_states
from iasi_retrieval.formats.netcdf.writer import create_netcdf
from iasi_retrieval.formats.products.rounding import rounded_product
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.held_out import simulated_cases
from tables import arguments, rms, table

UNSTABLE = 500  # J/kg


def in_scan_lines(batch, work):
    """The results, and the processor seconds that they took."""
    lines = [batch.take(slice(start, start + 120)) for start in range(0, len(batch), 120)]
    work(lines[0])
    start = time.process_time()
    return [*map(work, lines)], time.process_time() - start


def of_product(soundings):
    return stability_of(soundings.best, soundings.footprints.surface_altitude)


def scores(soundings, truth):
    """Of the footprints whose lowest level is usable: bias and RMS error."""
    usable = (soundings.air_temperature_flag[:, -1] > 0) & (soundings.humidity_flag[:, -1] > 0)
    soundings, truth = soundings.take(usable), truth.take(usable)
    ours, true = of_product(soundings), stability_of(truth, soundings.footprints.surface_altitude)
    cape, true_cape = (one.convective_available_potential_energy for one in (ours, true))
    unstable, called = true_cape > UNSTABLE, cape > UNSTABLE

    def error(found, expected, form=".0f"):
        return f"{np.nanmean(found - expected):+{form}}, {rms(found - expected):{form}}"

    levels = np.array([85e3, 50e3])
    heights = soundings.best.at(levels, ours.geopotential_height), truth.at(levels, true.geopotential_height)

    return {
        "usable footprints": f"{usable.sum()} of {len(usable)}",
        "height of 500 hPa, m": error(heights[0][:, 1], heights[1][:, 1]),
        "thickness from 850 to 500 hPa, m": error(*map(np.diff, heights)),
        "lifted index, K": error(ours.lifted_index, true.lifted_index, ".1f"),
        "K index": error(ours.k_index, true.k_index, ".1f"),
        f"unstable ones (true CAPE over {UNSTABLE} J/kg), and their mean CAPE": (
            f"{unstable.sum()}; {true_cape[unstable].mean():.0f}"
        ),
        "their CAPE, J/kg": error(cape[unstable], true_cape[unstable]),
        "their mean CIN, J/kg": f"{true.convective_inhibition[unstable].mean():.0f}",
        "their CIN, J/kg": error(ours.convective_inhibition[unstable], true.convective_inhibition[unstable]),
        "unstable ones found; alarms that are false": (
            f"{called[unstable].mean():.0%}; {np.mean(~unstable[called]):.0%}"
        ),
    }


def by_metpy(state, row):
    """CAPE, CIN and the thickness from the lowest level to the highest."""
    p, t, td, q = (
        values[row, ::-1].astype(float)
        for values in (state.pressure, state.air_temperature, state.dew_point, state.specific_humidity)
    )
    p, t, td, low = p * units.Pa, t * units.K, td * units.K, p > 1000
    energies = metpy.surface_based_cape_cin(p[low], t[low], td[low])
    return *(one.m for one in energies), metpy.thickness_hydrostatic(p, t, q / (1 - q) * units("")).m_as("m")


options = arguments(__doc__, count=3600, compared=1200)
processor = Processor(options.bundle)
cases = simulated_cases(
    Population(options.data, np.random.default_rng(0), held_out=True), options.bundle, options.count
)
lines, retrieving = in_scan_lines(cases.spectra, processor.retrieve)
day = Soundings.concatenate(lines)
path = options.data / "references" / "crtm_iasi_sondes.nc"
at_sondes = processor.retrieve(Spectra.concatenate(list(read_spectra(path))))
sondes = Atmosphere.concatenate([state for _, state in read_states(path)])
columns = {
    "held-out day, sea": scores(day.take(cases.open_sea), cases.truth.take(cases.open_sea)),
    "held-out day, land and ice": scores(day.take(~cases.open_sea), cases.truth.take(~cases.open_sea)),
    "radiosondes by CRTM": scores(at_sondes, sondes),
}
table(
    ["Simulated", *columns],
    [[name, *(one[name] for one in columns.values())] for name in columns["radiosondes by CRTM"]],
)

with (
    tempfile.TemporaryDirectory() as folder,
    create_netcdf(Path(folder, "p.nc"), {}, compressed=True) as file,
):
    computing = in_scan_lines(day, of_product)[1]
    storing = in_scan_lines(rounded_product(day)[2], file.append)[1]
print(
    f"µs a footprint: {1e6 * computing / len(day):.0f} to compute, {1e6 * storing / len(day):.0f} to write;"
)
print(f"together {(computing + storing) / retrieving:.1%} of the chain's processor time")

some = day.take(np.flatnonzero(day.inputs_used)[: options.compared])
start, ours = time.process_time(), of_product(some)
cape, cin, thickness = np.transpose([by_metpy(some.best, row) for row in range(len(some))])
print(f"MetPy: {1e3 * (time.process_time() - start) / len(some):.0f} ms a footprint")
for name, found, theirs in (
    ("CAPE", ours.convective_available_potential_energy, cape),
    ("CIN", ours.convective_inhibition, cin),
):
    near = np.abs(found - theirs) <= np.maximum(30, 0.1 * np.abs(theirs))
    print(f"{name} within 10 % or 30 J/kg of MetPy's: {near.sum()} of {len(near)}")
print(f"heights within {np.abs(np.ptp(ours.geopotential_height, axis=1) - thickness).max():.1f} m")
