"""The product in BUFR, after EUMETSAT's IASI sounding product and sequence 3-10-088, in WMO's elements."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import new_file, reporting_failure
from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.footprints import UNKNOWN, Footprints
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.batches.provenance import UNCALIBRATED
from iasi_retrieval.batches.soundings import LEVEL_FLAGS, STATE_PROFILES, STATE_SIZE, Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.encoder import Element, Repeated, encode
from iasi_retrieval.formats.bufr.outline import with_local_section
from iasi_retrieval.formats.products.centre import Centre
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR, MOLAR_MASS_OZONE

FLAG_ELEMENTS = {"inputs_used": 40050, "cloudiness": 40046, "convergence": 40051, "quality": 40056}
LEVEL_FLAG_ELEMENT = 33035
LEVEL_FLAG_CODES = np.array([3, 6, 0])  # of its table for each `Quality`: failed, questionable, passed
_TABLES, _TABLES_WITH_COVARIANCE = 31, 41  # the oldest versions that have all our elements
_SATELLITE_SOUNDINGS = 3  # table A
_IASI, _EPS, _OZONE = 221, 61, 0  # code tables 0-02-019, 0-02-020 and 0-08-046
_METHANE, _CARBON_MONOXIDE = 2, 4  # code table 0-08-046
_MOLAR_MASS_CARBON_MONOXIDE = 28.0101e-3  # kg mol-1
_QUALITY_INFORMATION = np.array([3, 1, 0])  # code table 0-33-003 for each `Quality`: unfit, suspect, sound
_COVARIANCE_BLOCKS = dict(zip((40076, 40075, 40071), STATE_PROFILES, strict=True))  # T, ln q, ln O3
_DATE_PARTS = ("Year", "Month", "Day", "Hour", "Minute", "Second")
NOTE_START = "iasi-l2: "  # of the text in section 2

Layout = Callable[[Soundings, Centre], tuple[bytes, list[str]]]  # makes a message, and notes for section 2


class BufrWriter:
    """An open file that grows by whole messages."""

    def __init__(
        self, file: BinaryIO, path: Path, bundle_identity: str, centre: Centre, layout: Layout
    ) -> None:
        self._file, self._path, self._bundle_identity = file, path, bundle_identity
        self._centre, self._layout = centre, layout

    def append(self, soundings: Soundings) -> None:
        """Add one subset for each footprint, failed ones too. A message holds up to a scan line's worth."""
        for start in range(0, len(soundings), FIELDS_OF_VIEW):
            message, notes = self._layout(soundings.take(slice(start, start + FIELDS_OF_VIEW)), self._centre)
            if (calibrations := soundings.provenance.calibrations) != (UNCALIBRATED,):
                notes.append(f"bundle {self._bundle_identity}, calibration {' '.join(calibrations)}")
            if notes:
                text = NOTE_START + "; ".join(notes)
                message = with_local_section(message, text.encode("ascii", "replace"))
            with reporting_failure(self._path):
                self._file.write(message)
                self._file.flush()


@contextmanager
def create_bufr(path: Path, bundle_identity: str, centre: Centre, layout: Layout) -> Iterator[BufrWriter]:
    """A writer whose file appears under `path` only once it is complete."""
    with new_file(path, lambda partial: partial.open("wb")) as file:
        yield BufrWriter(file, path, bundle_identity, centre, layout)


def identification(where: Footprints, centre: Centre) -> dict[str, int]:
    """Section 1 as ecCodes' keys, but for the version of the master table."""
    earliest = np.nan_to_num(_date_and_time(np.sort(where.time)[:1]))[:, 0]
    return {
        "bufrHeaderCentre": centre.code,
        "bufrHeaderSubCentre": centre.subcentre,
        "dataCategory": _SATELLITE_SOUNDINGS,
        "internationalDataSubCategory": 255,
        "dataSubCategory": 0,
        "localTablesVersionNumber": 0,
        **{f"typical{part}": int(value) for part, value in zip(_DATE_PARTS, earliest, strict=True)},
    }


def wmo_message(soundings: Soundings, centre: Centre) -> tuple[bytes, list[str]]:
    """The `Layout` that holds the whole product."""
    covariance = _covariance(soundings.error_covariance)
    header = identification(soundings.footprints, centre)
    header["masterTablesVersionNumber"] = _TABLES_WITH_COVARIANCE if covariance else _TABLES
    template = [
        *geolocation(soundings.footprints, centre),
        *_results(soundings),
        *covariance,
        *_composition(soundings),
        _level_flags(soundings),
    ]
    return encode(header, len(soundings), template), []


def geolocation(where: Footprints, centre: Centre) -> list[Element]:
    """Who measured, when and where."""
    *date_hour_minute, second = _date_and_time(where.time)
    return [
        Element(1007, where.satellite),  # no element holds -1, so what is unknown becomes missing
        Element(1031, centre.code),
        Element(2019, _IASI),
        Element(2020, _EPS),
        *(Element(descriptor, values) for descriptor, values in enumerate(date_hour_minute, 4001)),
        Element(4006, second, more_digits=3, more_bits=10),
        Element(5001, where.latitude),
        Element(6001, np.where(where.longitude > 180, where.longitude - 360, where.longitude)),
        Element(7024, where.satellite_zenith_angle),
        Element(7025, where.solar_zenith_angle),
        Element(5043, np.where(where.field_of_view == UNKNOWN, np.nan, where.field_of_view + 1)),
        Element(5040, where.orbit),
        Element(5041, where.scan_line, more_bits=5),
        Element(21166, where.land_fraction),
        Element(10001, where.surface_altitude),
    ]


def _results(soundings: Soundings) -> list[Element | Repeated]:
    best, derived = soundings.best, derive(soundings.best)
    ozone_mole_fraction = best.ozone_mass_fraction * MOLAR_MASS_AIR / MOLAR_MASS_OZONE
    return [
        Element(FLAG_ELEMENTS["inputs_used"], soundings.inputs_used << 1),  # a table's last bit is "missing"
        Element(FLAG_ELEMENTS["cloudiness"], soundings.cloudiness),
        Element(FLAG_ELEMENTS["convergence"], soundings.convergence),
        Element(FLAG_ELEMENTS["quality"], soundings.quality),
        Element(40053, soundings.iterations),
        Element(25149, soundings.cost, more_digits=2, more_bits=12),
        Element(40067, soundings.temperature_quality, more_digits=1, more_bits=5),
        Element(40066, soundings.humidity_quality, more_digits=1, more_bits=5),
        Element(40073, soundings.surface_temperature_error, more_digits=1, more_bits=5),
        Element(20081, 100 * soundings.effective_cloud_fraction),
        Element(20016, soundings.cloud_top_pressure),
        Element(10004, best.surface_pressure),
        Element(12061, best.surface_temperature, more_digits=1, more_bits=4),
        Element(12004, soundings.surface_air_temperature, more_digits=1, more_bits=4),
        Element(12006, soundings.surface_dew_point, more_digits=1, more_bits=4),
        Element(13098, derived.total_column_water_vapour, more_digits=-5, more_bits=-12),
        Element(15020, derived.total_column_ozone),
        Element(8046, _OZONE),
        Repeated(
            [
                Element(7004, best.pressure, more_digits=3, more_bits=10),
                Element(12101, best.air_temperature),
                Element(13001, best.specific_humidity, more_digits=4, more_bits=14),
                Element(15026, ozone_mole_fraction, more_digits=2, more_bits=14),
            ]
        ),
        Element(8046, np.nan),
    ]


def _composition(soundings: Soundings) -> list[Element | Repeated]:
    """In elements that come nowhere before, so that no earlier value changes its rank or name."""
    if not soundings.emissivity_wavenumber.size:
        return []
    wavenumber = np.broadcast_to(soundings.emissivity_wavenumber, soundings.surface_emissivity.shape)
    return [
        Element(8046, _CARBON_MONOXIDE),
        Element(15021, soundings.total_column_carbon_monoxide * _MOLAR_MASS_CARBON_MONOXIDE),
        Element(33003, _QUALITY_INFORMATION.take(soundings.carbon_monoxide_quality, mode="clip")),
        Element(8046, _METHANE),
        Element(15028, 1000 * soundings.methane_mole_fraction, more_digits=2, more_bits=2),  # per mille
        Element(33003, _QUALITY_INFORMATION.take(soundings.methane_quality, mode="clip")),
        Element(8046, np.nan),
        Repeated(
            [
                Element(6029, 100 * wavenumber),
                Element(14050, 100 * soundings.surface_emissivity, more_digits=1, more_bits=4),
            ]
        ),
    ]


def _level_flags(soundings: Soundings) -> Repeated:
    """Last, and like the composition in an element of their own, which rules out 0-40-056 and 0-33-003."""
    flags = (getattr(soundings, name) for name in LEVEL_FLAGS)
    return Repeated([Element(LEVEL_FLAG_ELEMENT, LEVEL_FLAG_CODES.take(one, mode="clip")) for one in flags])


def _covariance(matrices: Array) -> list[Repeated]:
    """The upper triangle of each block, row by row.

    As tabled, 0-40-075 and 0-40-076 hold whole numbers from 0, so they get decimals and a negative reference.
    """
    if not matrices.size:
        return []
    if matrices.shape[1] != STATE_SIZE:
        raise InputError(f"BUFR holds the covariance of {STATE_SIZE} state elements, not {matrices.shape[1]}")
    blocks = []
    for descriptor, own in _COVARIANCE_BLOCKS.items():
        rows, columns = np.triu_indices(own.stop - own.start)
        values = matrices[:, own, own][:, rows, columns]
        more_digits = 2 if descriptor == 40071 else 6  # to six decimals
        blocks.append(Repeated([Element(descriptor, values, more_digits, more_bits=10, reference=1 - 2**30)]))
    return blocks


def _date_and_time(time: Array) -> Array:
    """Year, month, day, hour, minute and second, (6, footprint). NaN for NaT."""
    year, month, day, hour, minute = (time.astype(f"datetime64[{unit}]") for unit in "YMDhm")
    with np.errstate(invalid="ignore"):
        return np.array(
            [
                (year - np.datetime64("0000")) / np.timedelta64(1, "Y"),
                (month - year) / np.timedelta64(1, "M") + 1,
                (day - month) / np.timedelta64(1, "D") + 1,
                (hour - day) / np.timedelta64(1, "h"),
                (minute - hour) / np.timedelta64(1, "m"),
                (time - minute) / np.timedelta64(1, "s"),
            ]
        )
