"""The one rule for the units that a file declares: they are converted, or refused with the cause.

A units library would also take ppmv for a mass fraction, since both have no dimension.
"""

import math
import re

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.spectra import RADIANCE_UNITS
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.constants import AVOGADRO, FREEZING_POINT, GRAVITY

RADIANCE_PER_SI_UNIT = 1e5  # mW m-2 sr-1 (cm-1)-1 in one W m-2 sr-1 (m-1)-1

_DEGREES = {"degree": 1.0, "deg": 1.0, "°": 1.0, "arc_degree": 1.0}
_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1e3, "kilometre": 1e3, "kilometer": 1e3, "gpm": 1.0}
# For each of our units, how many of them make one of a file's. `_plain` gives the other ways to write these.
_FACTORS = {
    RADIANCE_UNITS: {"W m-2 sr-1 (m-1)-1": RADIANCE_PER_SI_UNIT},
    "Pa": {"pascal": 1.0, "kPa": 1e3} | dict.fromkeys(("hPa", "hectopascal", "mbar", "mb", "millibar"), 1e2),
    "K": dict.fromkeys(("kelvin", "degK", "degree_K", "degrees_K"), 1.0),
    "m": _METRES,
    "gpm": _METRES | {"m2 s-2": 1 / GRAVITY, "J kg-1": 1 / GRAVITY},  # geopotential, as a height
    "kg kg-1": {"1": 1.0, "g g-1": 1.0, "g kg-1": 1e-3, "mg kg-1": 1e-6},
    "1": {"%": 0.01, "percent": 0.01, "(0 - 1)": 1.0, "fraction": 1.0, "proportion": 1.0},
    "mol mol-1": {"1": 1.0, "ppm": 1e-6, "ppmv": 1e-6, "ppb": 1e-9, "ppbv": 1e-9},
    "mol m-2": {"molecules cm-2": 1e4 / AVOGADRO},
    "cm-1": {"m-1": 0.01},
    "degree": _DEGREES | dict.fromkeys(("radian", "rad"), 180 / math.pi),
    "degrees_north": _DEGREES | dict.fromkeys(("degree_north", "degrees_N", "degree_N"), 1.0),
    "degrees_east": _DEGREES | dict.fromkeys(("degree_east", "degrees_E", "degree_E"), 1.0),
}
_CELSIUS = ("degc", "°c", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius")

# Power per area, solid angle and wavenumber, however the divisions are written.
_RADIANCE = re.compile(r"([mun]?)W(c?)m-?2(?:sr|str|ster|steradian)(?:-1)?(c?)m(?:-1){0,2}")
_MILLIWATTS = {"": 1e3, "m": 1.0, "u": 1e-3, "n": 1e-6}


def converted(values: Array, name: str, found: object, wanted: str) -> Array:
    """The values of variable `name`, from the units `found` in a file to `wanted`, a key of the table above.

    Where a file states none, `wanted` is assumed, except for radiances, of which several units are in use.
    """
    spelling = "" if found is None else str(found).strip()
    if (factor := factor_of(spelling or wanted * (wanted != RADIANCE_UNITS), wanted)) is None:
        problem = f"unknown units {spelling!r}" if spelling else "no units"
        known = dict.fromkeys([wanted, *_FACTORS.get(wanted, {})])
        raise InputError(f"{name} has {problem}; use {' or '.join(map(repr, known))}")
    return values + FREEZING_POINT if _plain(spelling) in _CELSIUS else values * factor


def factor_of(found: object, wanted: str) -> float | None:
    """How many `wanted` make one `found`. None if that is not stated, or is a unit of something else."""
    if wanted == RADIANCE_UNITS:
        if not (match := _RADIANCE.fullmatch(re.sub(r"[\s()^*./·]", "", str(found)).replace("²", "2"))):
            return None
        power, area, wavenumber = match.groups()
        return _MILLIWATTS[power] * (1e4 if area else 1) * (1 if wavenumber else 100)
    spelling = _plain(str(found))
    for known, factor in {wanted: 1.0, **_FACTORS.get(wanted, {})}.items():
        if spelling in (_plain(known), _plain(known) + "s" * (len(known) > 4)):
            return factor
    return 1.0 if wanted == "K" and spelling in _CELSIUS else None


def _plain(spelling: str) -> str:
    """In lower case, without spaces or signs, and with "m2/s2" as "m2s-2" and "1/cm" as "cm-1"."""
    bare = re.sub(r"[\s_^*.]", "", spelling).lower()
    return re.sub(r"(?:^1)?/([a-z]+)(\d?)", lambda part: f"{part[1]}-{part[2] or 1}", bare)
