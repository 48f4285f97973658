"""The transformed retrievals in an IODA product, with all that their operator needs."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Diagnostic
from iasi_retrieval.batches.footprints import UNKNOWN
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR, MOLAR_MASS_OZONE

Variables = dict[str, tuple[Array, str | None]]  # values and units, by "group/name"

STATE, STATE_LEVEL = "State", "StateLevel"
_ANCILLARY = "RetrievalAncillaryData"
_UNMODELLED = Diagnostic.PLUME | Diagnostic.CLOUD_SEEN_BY_IMAGER_ALONE  # their errors do not allow for these
_GOOD, _DOUBTFUL, _ABSENT = 0, 1, 2


def transformed_variables(soundings: Soundings) -> Variables:
    """Each (footprint,), (footprint, level) or (footprint, level, state).

    Component n is at its footprint's nth level, which gives it a location and has no other meaning.
    """
    (count, components), levels = soundings.transformed_retrieval.shape, soundings.sizes["level"]
    if components > levels:
        raise InputError(f"IODA holds at most a component for each level, not {components} for {levels}")

    def by_level(values: Array) -> Array:
        spread = np.full((count, levels, *values.shape[2:]), np.nan, np.float32)
        spread[:, :components] = values
        return spread

    values, guess = by_level(soundings.transformed_retrieval), soundings.first_guess
    known, doubtful = np.isfinite(values), (soundings.diagnostics & _UNMODELLED.value > 0)[:, None]
    numbers = np.where(known, np.arange(1, levels + 1), UNKNOWN).astype(np.int32)
    quality = np.where(known, np.where(doubtful, _DOUBTFUL, _GOOD), _ABSENT).astype(np.int32)
    ozone = guess.ozone_mass_fraction * (MOLAR_MASS_AIR / MOLAR_MASS_OZONE)
    return {
        "MetaData/componentNumber": (numbers, None),
        "ObsValue/transformedRetrieval": (values, "1"),
        "ObsError/transformedRetrieval": (np.where(known, 1.0, np.nan), "1"),
        "PreQC/transformedRetrieval": (quality, None),
        f"{_ANCILLARY}/transformedOperator": (by_level(soundings.transformed_operator), "1"),
        f"{_ANCILLARY}/firstGuessPressure": (guess.pressure, "Pa"),
        f"{_ANCILLARY}/firstGuessAirTemperature": (guess.air_temperature, "K"),
        f"{_ANCILLARY}/firstGuessSpecificHumidity": (guess.specific_humidity, "kg kg-1"),
        f"{_ANCILLARY}/firstGuessOzoneProfile": (ozone, "mol mol-1"),
        f"{_ANCILLARY}/firstGuessSkinTemperature": (guess.surface_temperature, "K"),
        f"{_ANCILLARY}/firstGuessSurfacePressure": (guess.surface_pressure, "Pa"),
    }


def state_variables(soundings: Soundings) -> dict[str, tuple[Array, str, tuple[str, ...]]]:
    """What all footprints share: values, units and dimensions."""
    return {
        f"{_ANCILLARY}/statePressure": (soundings.state_pressure, "Pa", (STATE_LEVEL,)),
        f"{_ANCILLARY}/stateProjection": (soundings.state_projection, "1", (STATE, STATE_LEVEL)),
        f"{_ANCILLARY}/stateBasis": (soundings.state_basis, "1", (STATE, STATE_LEVEL)),
    }
