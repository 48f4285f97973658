"""The unit spellings that input files may use."""

from iasi_retrieval.errors import InputError
from iasi_retrieval.spectra import RADIANCE_UNITS

RADIANCE_PER_SI_UNIT = 1e5  # mW m-2 sr-1 (cm-1)-1 in one W m-2 sr-1 (m-1)-1

_DEGREES = {"degree": 1.0, "degrees": 1.0, "deg": 1.0}
_FACTORS = {
    RADIANCE_UNITS: {"W m-2 sr-1 (m-1)-1": RADIANCE_PER_SI_UNIT},
    "Pa": {"hPa": 100.0, "mbar": 100.0},
    "K": {"kelvin": 1.0, "Kelvin": 1.0},
    "m": {"metres": 1.0, "meters": 1.0, "km": 1000.0},
    "kg kg-1": {"kg/kg": 1.0, "kg kg**-1": 1.0, "1": 1.0, "g kg-1": 1e-3, "g/kg": 1e-3},
    "1": {"%": 0.01, "percent": 0.01, "(0 - 1)": 1.0},
    "degree": _DEGREES,
    "degrees_north": {"degree_north": 1.0, "degrees_N": 1.0, **_DEGREES},
    "degrees_east": {"degree_east": 1.0, "degrees_E": 1.0, **_DEGREES},
}


def conversion_factor(name: str, found: object, wanted: str) -> float:
    """What turns variable `name` from the units `found` in a file (None: not stated) into `wanted`."""
    factors = {wanted: 1.0, **_FACTORS.get(wanted, {})}
    spelling = "" if found is None else " ".join(str(found).split())
    if spelling in factors:
        return factors[spelling]
    if not spelling and wanted != RADIANCE_UNITS:  # two radiance units are in use, so neither is assumed
        return 1.0
    problem = f"unknown units {spelling!r}" if spelling else "no units"
    raise InputError(f"{name} has {problem}; use {' or '.join(map(repr, factors))}")
