"""The spectra without a plume against which the indices are scaled, and the plumes' signatures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from iasi_retrieval.base.arrays import Array, scaled_modes
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.physics.planck import radiance_from_temperature
from iasi_retrieval.stages.composition.plumes import PlumeStatistics, PlumeWindow
from iasi_retrieval.training.eumetsat_statistics import MeasuredBand
from iasi_retrieval.training.line_by_line.lines import read_lines
from iasi_retrieval.training.scenes.variation import smooth_noise

_WINDOW, _DUST_WINDOW_END, _DUST_STEP = (770.0, 1144.0), 1255.0, 4  # cm-1; dust needs every fourth channel
# Without lines of SO2, its signature is the two channels of Clarisse et al. (2008). Their two channels beside
# the band are among these, which all stand in for the water and the clouds that the first two see.
_SULPHUR_DIOXIDE, _BESIDE_IT = (1371.5, 1371.75), (1395.0, 1430.0)
_MODES, _AVOIDED = 48, 40
# Measured spectra have plumes and sand in them. They count enough to blind an index to our model's errors.
_MEASURED_SHARE, _SAND_AMONG = 0.03, 16  # leading eigenvectors, which the index of dust does without
_DUSTS, _DUST_DEPTH = 200, 0.3  # the optical depth at which the differences between them are avoided
_SURFACE, _PLUME = 295.0, 282.0  # K
_RESOLUTION, _FINE = 0.5, 10  # cm-1 at half maximum; points of a fine grid in a channel


def ammonia_cross_section(data: Path, wavenumber: Array) -> Array:
    """cm2 per molecule on an even grid (channel,) in cm-1, of Lorentz lines near the ground at 296 K."""
    lines, step = read_lines(data / "spectroscopy" / "lines", "nh3"), (wavenumber[1] - wavenumber[0]) / _FINE
    fine = wavenumber[0] + step * np.arange(len(wavenumber) * _FINE)
    strong = (lines.sw > 1e-23) & (lines.nu > fine[0] - 5) & (lines.nu < fine[-1] + 5)
    total = np.zeros(len(fine))
    lines = lines.take(strong)
    for centre, intensity, width in zip(lines.nu, lines.sw, 0.9 * lines.gamma_air, strict=True):
        total += intensity * width / np.pi / ((fine - centre) ** 2 + width**2)
    return gaussian_filter1d(total, _RESOLUTION / 2.355 / step)[::_FINE]


def dust_depths(rng: np.random.Generator, wavenumber: Array) -> Array:
    """Optical depths (dust, channel) of about 1 at their peak: the Si-O stretch of clays and quartz."""
    centre, width, floor = (
        rng.uniform(low, high, (_DUSTS, 1)) for low, high in ((1010, 1110), (45, 120), (0.05, 0.4))
    )
    texture = 0.15 * smooth_noise(rng, _DUSTS, wavenumber, 25)
    band = np.exp(-0.5 * ((wavenumber - centre) / width) ** 2 + texture)
    return floor + (1 - floor) * band


def fit_plume_statistics(
    data: Path,
    instrument: Instrument,
    measured: Sequence[MeasuredBand],
    simulated: Array,
    at_sea: Array,
    transmittance: Array,
) -> PlumeStatistics:
    """From `simulated` radiances (scene, channel), of which some are `at_sea`, and `measured` statistics.

    `transmittance` (channel,) is that of a usual atmosphere.
    """
    wavenumber, noise = instrument.wavenumber, instrument.noise

    def window(
        channels: Array, changes: Array, scenes: Array | slice = slice(None), skipped: int = 0
    ) -> PlumeWindow:
        """`changes` are what one or several kinds of plume do to the radiances."""
        means, parts = [], []
        for real, band in zip(measured, instrument.bands, strict=True):
            own = channels[(channels >= band.start) & (channels < band.stop)]
            rescale = real.noise[own - band.start] / noise[own]
            spread = np.sqrt(real.eigenvalues - real.eigenvalues[-1])
            means.append(real.mean[own - band.start] * rescale)
            parts.append((spread[:, None] * real.eigenvectors[:, own - band.start] * rescale)[skipped:])
        mean, theirs = np.concatenate(means), block_diag(*parts)
        ours = simulated[:, channels][scenes] / noise[channels] - mean
        changes = np.atleast_2d(changes / noise[channels])
        signature = changes.mean(axis=0)
        unlike = _DUST_DEPTH * (changes - signature) / np.sqrt(len(changes))
        ours, theirs = ours / np.sqrt(len(ours)), np.vstack([np.sqrt(_MEASURED_SHARE) * theirs, unlike])
        modes = scaled_modes(ours.T @ ours)[-_MODES:].astype(np.float32, "C")
        avoided = scaled_modes(theirs.T @ theirs)[-_AVOIDED:].astype(np.float16, "C")
        return PlumeWindow(channels, mean, modes, avoided, signature / np.abs(signature).max())

    inside = np.flatnonzero((wavenumber >= _WINDOW[0]) & (wavenumber <= _WINDOW[1]))
    per_depth = transmittance * (
        radiance_from_temperature(wavenumber, _PLUME) - radiance_from_temperature(wavenumber, _SURFACE)
    )
    absorbing = np.isin(wavenumber, _SULPHUR_DIOXIDE)
    around = np.flatnonzero(absorbing | (wavenumber >= _BESIDE_IT[0]) & (wavenumber <= _BESIDE_IT[1]))
    thinned = np.arange(inside[0], np.searchsorted(wavenumber, _DUST_WINDOW_END), _DUST_STEP)
    dust = per_depth[thinned] * dust_depths(np.random.default_rng(0), wavenumber[thinned])
    return PlumeStatistics(
        window(around, -1.0 * absorbing[around]),
        window(inside, per_depth[inside] * ammonia_cross_section(data, wavenumber[inside])),
        window(thinned, dust, at_sea, _SAND_AMONG),
        window(thinned, dust, skipped=_SAND_AMONG),
    )
