"""The values of the product's flags."""

from enum import IntEnum, IntFlag


class Convergence(IntEnum):
    """WMO code table 0-40-051."""

    NOT_ATTEMPTED = 0
    FIRST_GUESS_RESIDUALS_TOO_HIGH = 1
    NOT_CONVERGED_REJECTED = 2
    NOT_CONVERGED_ACCEPTED = 3
    CONVERGED_REJECTED = 4
    CONVERGED_ACCEPTED = 5


class Cloudiness(IntEnum):
    """WMO code table 0-40-046."""

    CLEAR = 0
    SMALL_CONTAMINATION_POSSIBLE = 1
    PARTLY_CLOUDY = 2
    HIGH_OR_FULL_COVER = 3
    MISSING = 7


class Quality(IntEnum):
    """WMO code table 0-40-056."""

    NOT_RECOMMENDED = 0
    USE_WITH_CAUTION = 1
    BEST = 2


class Inputs(IntFlag):
    """The instruments that a sounding rests on. Zero: nothing was retrieved."""

    IASI = 1
    AMSU_A = 2
    MHS = 4


class BackgroundUse(IntFlag):
    """What a sounding took from a forecast."""

    SURFACE = 1
    PROFILES = 2


class Diagnostic(IntFlag):
    """Why a footprint got less than the full treatment."""

    BAD_GEOLOCATION = 1
    NO_USABLE_RADIANCES = 2
    CHANNELS_MISSING = 4
    UNFAMILIAR_SPECTRUM = 8
    OUT_OF_TIME = 16
    POOR_FIT = 32
    SUPERSATURATED = 64
    SUPERADIABATIC = 128
    PLUME = 256
    NO_TIME_FOR_GASES = 512
    NO_TIME_FOR_TOTAL_KERNEL = 1024
    CLOUD_SEEN_BY_IMAGER_ALONE = 2048


FLAG_VALUES: dict[str, type[IntEnum] | type[IntFlag]] = {
    "convergence": Convergence,
    "cloudiness": Cloudiness,
    "quality": Quality,
    "air_temperature_flag": Quality,
    "humidity_flag": Quality,
    "ozone_flag": Quality,
    "inputs_used": Inputs,
    "diagnostics": Diagnostic,
    "background_used": BackgroundUse,
    "carbon_monoxide_quality": Quality,
    "methane_quality": Quality,
}
