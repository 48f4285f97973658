"""Simulated measurements of held-out ascents, of fronts, of deserts, and with a detector's artefact."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.batches.microwave import AMSU_A
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.surface import interpolate_spectra
from iasi_retrieval.physics.vertical import layer_pressure
from iasi_retrieval.training.eumetsat_statistics import read_measured_bands
from iasi_retrieval.training.scenes import soundings
from iasi_retrieval.training.scenes.population import Population, Sampling
from iasi_retrieval.validation.held_out import AS_FORECAST, CLOUDLESS, KnownCases, observed

FRONT_TOP = 3e4  # Pa
_FORECAST_SKIN_ERROR = 2.5  # K
_ARTEFACT_SCORES = [20, 23]  # of EUMETSAT's band 2, from 0: they have hardly any spatial correlation


def radiosonde_cases(data: Path, population: Population, bundle: Bundle) -> KnownCases:
    """The held-out date's ascents as clear land scenes."""
    rng = np.random.default_rng(0)
    weather = soundings.as_weather(data, soundings.open_soundings(data, soundings.HELD_OUT_RADIOSONDES), rng)
    return observed(bundle, population.around(rng, weather, CLOUDLESS), rng)


def ozonesonde_cases(data: Path, population: Population, bundle: Bundle) -> KnownCases:
    """The held-out years' ascents as clear land scenes."""
    rng, file = np.random.default_rng(0), soundings.open_soundings(data, soundings.OZONESONDES)
    file = file.isel(footprint=file.time.dt.year.isin(soundings.HELD_OUT_OZONE_YEARS))
    return observed(bundle, population.around(rng, soundings.as_weather(data, file, rng), CLOUDLESS), rng)


def forecast_cases(data: Path, population: Population, bundle: Bundle, sampling: Sampling) -> KnownCases:
    """Ascents with GFS's real forecasts for them, of the stations that the bundle's forecast errors lack."""
    rng, (file, _, forecast) = np.random.default_rng(0), soundings.radiosondes_with_forecasts(data, half=1)
    cases = observed(bundle, population.around(rng, soundings.as_weather(data, file, rng), sampling), rng)
    skin = cases.truth.surface_temperature + rng.normal(0, _FORECAST_SKIN_ERROR, len(cases))
    return replace(cases, spectra=cases.spectra.with_background(replace(forecast, surface_temperature=skin)))


def front_cases(population: Population, bundle: Bundle, count: int, step: float) -> Spectra:
    """Fields of regard in which the last two footprints are warmer by `step` (K) below `FRONT_TOP`.

    All four have the same clouds, and share one AMSU-A footprint.
    """
    rng = np.random.default_rng(0)
    sample = population.draw(rng, count, AS_FORECAST)
    path, below = sample.scenes.path, layer_pressure(population.levels) > FRONT_TOP
    warmer = path._replace(
        temperature=path.temperature + np.float32(step) * below,
        skin_temperature=path.skin_temperature + np.float32(step),
    )
    members = [
        observed(bundle, sample._replace(scenes=sample.scenes._replace(path=own)), rng).spectra
        for own in [path] * (DETECTORS // 2) + [warmer] * (DETECTORS // 2)
    ]
    amsu = np.mean([member.microwave_brightness_temperature[:, AMSU_A] for member in members], axis=0)
    for member in members:
        member.microwave_brightness_temperature[:] = members[0].microwave_brightness_temperature
        member.microwave_brightness_temperature[:, AMSU_A] = amsu
    rows = np.arange(DETECTORS * count)
    spectra = Spectra.concatenate(members).take(rows.reshape(DETECTORS, -1).T.ravel())
    spectra.footprints.scan_line[:], spectra.footprints.field_of_view[:] = np.divmod(rows, DETECTORS)
    return spectra


def quartz_cases(data: Path, population: Population, bundle: Bundle, count: int) -> tuple[KnownCases, Array]:
    """Clear deserts of the held-out day, and their emissivity: crushed quartzite, which training never had.

    A footprint is not all quartz, so the laboratory's contrast is cut to between 40 and 80 %.
    """
    rng, weather, hinges = np.random.default_rng(0), population.weather, bundle.emissivities.hinges
    bare = population.surface_climate.bare_share(weather.latitude, weather.longitude)
    deserts = np.flatnonzero(weather.land & ~weather.frozen & (bare > 0.8))
    sample = population.around(rng, weather.take(rng.choice(deserts, count)), CLOUDLESS)
    with np.load(data / "surface" / "ecostress_iasi_range.npz") as file:
        rows = np.char.startswith(file["name"], "rock.metamorphic.quartzite")
        spectra = interpolate_spectra(hinges, file["wavenumber"], file["emissivity"][rows])
    sample.scenes.emissivity[:] = 0.985 - rng.uniform(0.4, 0.8, (count, 1)) * (1 - rng.choice(spectra, count))
    return observed(bundle, sample, rng), sample.scenes.emissivity


def with_artefact(data: Path, bundle: Bundle, spectra: Spectra) -> Spectra:
    """Whole spectra with the papers' artefact: one standard deviation of two of EUMETSAT's scores."""
    band, radiance = read_measured_bands(data / "eigenvectors")[1], spectra.radiance.copy()
    pattern = np.sqrt(band.eigenvalues[_ARTEFACT_SCORES]) @ band.eigenvectors[_ARTEFACT_SCORES]
    radiance[:, bundle.instrument.bands[1]] += band.noise * pattern
    return replace(spectra, radiance=radiance)
