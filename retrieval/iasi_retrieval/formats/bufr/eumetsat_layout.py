"""The layout of EUMETSAT's IASI temperature and humidity soundings in BUFR, since their version 6."""

from iasi_retrieval.batches.flags import Inputs

EUMETSAT = 254  # common code table C-11

# WMO table B, as XXYYY
CENTRE, SOFTWARE, LAND_OR_SEA = 1031, 25060, 8012
PRESSURE, TEMPERATURE, MIXING_RATIO, SKIN_TEMPERATURE = 7004, 12101, 13002, 12061
LAND, SEA, COAST = 0, 1, 2  # code table 0-08-012

# EUMETSAT's local table 1
SURFACE_PRESSURE, CONVERGENCE, ITERATIONS = 10220, 40236, 40240
CLOUDINESS = 40231  # 0-40-046, but counted from 1
INPUT_FLAGS = {Inputs.IASI: 40232, Inputs.AMSU_A: 40233, Inputs.MHS: 40237}  # 0 where the instrument was used
INDICATORS = {"temperature_quality": 40220, "humidity_quality": 40221, "surface_temperature_error": 40223}

# The versions before 6 have these in their place.
EARLY_SURFACE_PRESSURE, EARLY_SPECIFIC_HUMIDITY = 10004, 13001
_EARLY_COMPLETENESS = 40195


def is_sounding_layout(descriptors: list[int]) -> bool:
    """Of any version, by the unexpanded descriptors."""
    return TEMPERATURE in descriptors and (CONVERGENCE in descriptors or _EARLY_COMPLETENESS in descriptors)
