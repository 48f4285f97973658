"""The infrared model against SARTA, kCARTA, line-by-line spectra, and measured spectra and signal space."""

from pathlib import Path

import numpy as np

from iasi_retrieval.forward.infrared.all_sky import radiances
from iasi_retrieval.physics.planck import temperature_from_radiance
from iasi_retrieval.training.eumetsat_statistics import MEASURED_YEARS, read_measured_bands
from iasi_retrieval.training.line_by_line.convolved_spectra import line_by_line_spectra
from iasi_retrieval.training.line_by_line.table import AbsorptionTable, fine_grid
from iasi_retrieval.training.progress import silent
from iasi_retrieval.training.scenes.population import Population, Sampling
from iasi_retrieval.validation.references import (
    RANGE_EDGES,
    WINDOW,
    measured_minus_calculated,
    read_reference,
    rms_by_range,
)
from tables import arguments, table

options = arguments(__doc__, cache=Path.home() / ".cache" / "iasi-l2", scenes=100)
data, instrument, model = options.data, options.bundle.instrument, options.bundle.fast_model


def fast(scenes):
    return model.channels(radiances(model.nodes, scenes))


rows = []
for label, name in (("SARTA", "iasi_tropical_sarta"), ("kCARTA", "kcarta_profile20")):
    scenes, wavenumber, theirs = read_reference(data / "references" / f"{name}.npz")
    ours = temperature_from_radiance(wavenumber, fast(scenes)[:, : len(wavenumber)])
    rows.append([label, *rms_by_range(wavenumber, theirs - ours)])
pair = data / "references" / "iasi_tropical_sarta.npz"
wavenumber, departure = measured_minus_calculated(pair, model)
rows.append(["measured tropical pair", *rms_by_range(wavenumber, departure)])
table(["RMS K, from cm⁻¹", *RANGE_EDGES[:-1]], rows)
window = (wavenumber >= WINDOW[0]) & (wavenumber < WINDOW[1])
table(["Measured minus calculated", "mean, K"], [["tropical pair, window", departure[:, window].mean()]])

rng = np.random.default_rng(1)
population = Population(data, rng, held_out=True)
scenes = population.draw(rng, options.scenes, Sampling()).scenes
absorption = AbsorptionTable(data, options.cache, fine_grid(*instrument.wavenumber[[0, -1]]), silent)
exact = line_by_line_spectra(absorption, scenes, instrument.wavenumber, 1000, silent).channels
error = (fast(scenes) - exact) / instrument.noise

mean = fast(population.draw(rng, 3000, Sampling(MEASURED_YEARS, area_power=0, cloudless=0)).scenes).mean(
    axis=0
)
off_space = []
for band, measured in zip(instrument.bands, read_measured_bands(data / "eigenvectors"), strict=True):
    anomaly = mean[band] / measured.noise - measured.mean
    off_space.append(np.std(anomaly - anomaly @ measured.eigenvectors.T @ measured.eigenvectors))
table(
    ["RMS in units of the noise", "band 1", "band 2", "band 3"],
    [
        [
            "fast model minus line by line",
            *(f"{np.sqrt(np.mean(error[:, b] ** 2)):.3f}" for b in instrument.bands),
        ],
        ["mean simulated spectrum, off the measured signal space", *off_space],
    ],
)
