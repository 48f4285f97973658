"""Observed minus calculated (OBS-CALC) spectra of clear scenes over open sea."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import FITTED_BANDS
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance
from iasi_retrieval.stages.clouds.window_departures import window_means
from iasi_retrieval.training.measured.clear_selection import FEWEST_CLEAR, select_clear
from iasi_retrieval.training.measured.collocations import Collocations, calculated
from iasi_retrieval.training.measured.gaussianity import non_gaussian_channels
from iasi_retrieval.validation.report.comparisons import Comparisons
from iasi_retrieval.validation.report.moments import Figures, count, deviation, mean, no_data, summary

# cm-1: stratosphere, upper and lower troposphere, window, ozone, middle and high water vapour, 4.5 µm
_SHOWN = (667.75, 700.0, 735.0, 901.5, 1042.0, 1365.0, 1520.0, 2200.0)
_SHOWN_NON_GAUSSIAN, _BINS = 4, 30


def departure_figures(bundle: Bundle, cases: Collocations | None) -> Figures:
    """Against the collocated states, without bias correction. `cases` hold all channels, if only as NaN."""
    if cases is None or len(cases) < 2:
        return no_data(
            "fewer than 2 spectra with a state and its skin temperature are clear and over open sea"
        )
    instrument = bundle.instrument
    simulated = bundle.fast_model.channels(calculated(bundle, cases))
    # One slope for each channel: that of a single noisy spectrum would bend the distribution.
    typical = temperature_from_radiance(instrument.wavenumber, simulated.mean(axis=0))
    slope = radiance_per_kelvin(instrument.wavenumber, typical)
    departures = (cases.spectra.radiance - simulated) / slope
    by_day = ~(cases.spectra.footprints.solar_zenith_angle >= 90)
    departures[by_day, instrument.bands[FITTED_BANDS]] = np.nan  # the calculation has no sun

    clear = _clear_peak(bundle, cases, departures)
    departures = departures if clear is None else departures[clear]
    present = np.flatnonzero(count(departures) >= 2)
    if not present.size:
        return no_data("the clear spectra have no channel in common outside the sunlit band")
    flagged = non_gaussian_channels(departures)
    usual = [present[np.abs(instrument.wavenumber[present] - shown).argmin()] for shown in _SHOWN]
    chosen = np.linspace(0, len(flagged) - 1, min(len(flagged), _SHOWN_NON_GAUSSIAN)).astype(int)
    return {
        "passed_cloud_test": len(cases),
        "screened_by_window": clear is not None,
        "cases": len(departures),
        "channel": present + 1,
        "wavenumber": instrument.wavenumber[present],
        "mean_k": mean(departures)[present],
        "deviation_k": deviation(departures)[present],
        "noise_k": (instrument.noise / slope)[present],
        "non_gaussian_channels": flagged if count(departures).max() >= FEWEST_CLEAR else None,
        "histograms": [
            _histogram(index + 1, instrument.wavenumber[index], index + 1 in flagged, departures[:, index])
            for index in sorted({*usual, *(flagged[chosen] - 1)})
        ],
    }


def band_figures(cases: Comparisons) -> Figures:
    """Each band's departure (K) from the first guess, after bias correction, in clear scenes over sea."""
    departures = cases.band_departures[cases.clear & cases.sea]
    return summary(departures) if len(departures) else no_data("no footprint is clear and over sea")


def _clear_peak(bundle: Bundle, cases: Collocations, departures: Array) -> Array | None:
    """The cases that tuning would call clear, if it could tell. Missed clouds skew every window channel."""
    window = mean(departures[:, window_means(bundle.instrument)[:, 0] > 0].T)
    try:
        return select_clear(window, cases.spectra.footprints, cases.truth)[0]
    except InputError:
        return None


def _histogram(channel: int, wavenumber: float, non_gaussian: bool, values: Array) -> Figures:
    counts, edges = np.histogram(values[np.isfinite(values)], _BINS)
    shape = {"counts": counts, "edges_k": edges, "mean_k": mean(values), "deviation_k": deviation(values)}
    return {"channel": channel, "wavenumber": wavenumber, "non_gaussian": non_gaussian} | shape
