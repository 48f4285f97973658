"""Temperature and water vapour in BUFR, with the descriptors and levels of EUMETSAT's version 6 product."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Cloudiness, Convergence, Diagnostic, Inputs
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.formats.bufr import eumetsat_layout as layout
from iasi_retrieval.formats.bufr.encoder import Element, Repeated, encode
from iasi_retrieval.formats.products.bufr import geolocation, identification
from iasi_retrieval.formats.products.centre import Centre

_LEVELS = np.array(layout.LEVELS)
_TOP_LAYER = 0.49  # of the highest level's pressure: that level is the middle of a layer that reaches space
_LARGEST_INDICATOR = 25.4  # K; a larger one must not become missing, which goes with an accepted 1DVar
_UNMIXED = 0.01  # the share of land in a footprint at sea, and of water in one on land
_NOT_AVAILABLE = 2  # of 0-40-047 and 0-40-048, after which the local tables are made
_PHYSICS_BITS = {Diagnostic.SUPERADIABATIC: 8, Diagnostic.SUPERSATURATED: 16}  # as in 0-40-052
_SURFACE, _SOUNDING = 0, 1  # code table 0-08-003


def twt_message(soundings: Soundings, centre: Centre) -> tuple[bytes, list[str]]:
    """A `Layout`. What a product lacks is missing: azimuths, sun glint, manoeuvres, the orbit's height."""
    where, best = soundings.footprints, soundings.best
    own = {element.descriptor: element for element in geolocation(where, centre)}
    levels = np.tile(_LEVELS, (len(soundings), 1))
    pressure = Element(layout.PRESSURE, levels, more_digits=3, more_bits=10)
    temperature = _on_levels(soundings, best.air_temperature, soundings.air_temperature_flag)
    with np.errstate(all="ignore"):  # an impossible humidity becomes missing
        humidity = np.exp(_on_levels(soundings, np.log(best.specific_humidity), soundings.humidity_flag))
        mixing_ratio = humidity / (1 - humidity)
    template: list[Element | Repeated] = [
        own[1007],
        own[layout.CENTRE],
        Element(layout.SOFTWARE, np.nan),  # EUMETSAT's numbers are those of its own processor
        *(own[one] for one in (2019, 2020, 4001, 4002, 4003, 4004, 4005)),
        Element(4006, np.floor(own[4006].values)),
        *(own[one] for one in (5040, 5041, 5001, 6001, 5043)),
        *_flags(soundings),
        *(
            Element(descriptor, np.minimum(getattr(soundings, name), _LARGEST_INDICATOR))
            for name, descriptor in layout.INDICATORS.items()
        ),
        own[7024],
        Element(5021, np.nan),
        own[7025],
        Element(5022, np.nan),
        Element(8003, _SURFACE),
        Element(layout.SURFACE_PRESSURE, best.surface_pressure),
        Element(8049, len(_LEVELS)),
        Element(layout.SKIN_TEMPERATURE, best.surface_temperature),
        Element(8049, np.nan),
        Element(7001, np.nan, more_digits=-2),
        Element(8003, _SOUNDING),
        Repeated([pressure, Element(layout.TEMPERATURE, temperature)], is_short=True),
        Repeated(
            [pressure, Element(layout.MIXING_RATIO, mixing_ratio, more_digits=2, more_bits=16)], is_short=True
        ),
    ]
    header = identification(where, centre) | {
        "bufrHeaderCentre": layout.EUMETSAT,  # by which decoders find the local table; it is not the maker
        "bufrHeaderSubCentre": 0,
        "dataSubCategory": layout.SUBCATEGORY,
        "masterTablesVersionNumber": layout.MASTER_TABLE,
        "localTablesVersionNumber": layout.LOCAL_TABLE,
    }
    maker = f"made by {centre.name}, centre {centre.code}, subcentre {centre.subcentre}"
    return encode(header, len(soundings), template), [maker, "section 1 names only the local table's owner"]


def _on_levels(soundings: Soundings, values: Array, flags: Array) -> Array:
    """Linear in ln p. The layout has no flags by level, so a profile without any usable level is left out."""
    best = soundings.best
    is_covered = _TOP_LAYER * np.fmin.reduce(best.pressure, axis=1, keepdims=True) <= _LEVELS
    return np.where(is_covered & flags.any(axis=1, keepdims=True), best.at(_LEVELS, values), np.nan)


def _flags(soundings: Soundings) -> list[Element]:
    """From the check of the physics to the number of iterations."""
    land, sun = soundings.footprints.land_fraction, soundings.footprints.solar_zenith_angle
    is_retrieved, cloudiness = soundings.inputs_used > 0, soundings.cloudiness
    physics = sum(bit * (soundings.diagnostics & found.value > 0) for found, bit in _PHYSICS_BITS.items())
    surfaces = [land <= _UNMIXED, land >= 1 - _UNMIXED, np.isfinite(land)]

    def usage(instrument: Inputs) -> Element:
        """Of a footprint without a sounding it is not known which instruments were at fault."""
        is_used = soundings.inputs_used & instrument.value > 0
        codes = np.select([is_used, is_retrieved], [0, _NOT_AVAILABLE], np.nan)
        return Element(layout.INPUT_FLAGS[instrument], codes)

    has_steps = soundings.convergence != Convergence.NOT_ATTEMPTED
    return [
        Element(40239, np.where(is_retrieved, physics, np.nan)),
        Element(layout.LAND_OR_SEA, np.select(surfaces, [layout.SEA, layout.LAND, layout.COAST], np.nan)),
        Element(8013, np.where(np.isfinite(sun), sun < 90, np.nan)),  # night or day
        usage(Inputs.IASI),
        Element(8065, np.nan),
        usage(Inputs.MHS),
        Element(layout.CLOUDINESS, np.where(cloudiness == Cloudiness.MISSING, np.nan, cloudiness + 1)),
        usage(Inputs.AMSU_A),
        Element(40235, np.nan),  # the first guess's inputs, which EUMETSAT leaves missing too
        Element(layout.CONVERGENCE, soundings.convergence),
        Element(40197, np.nan),
        Element(layout.ITERATIONS, np.where(has_steps, soundings.iterations, np.nan)),
    ]
