"""The main header of a native product, which says what the records after it are."""

from dataclasses import dataclass, field

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import UNKNOWN
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.eps.records import RECORD_HEADER, record_header, times
from iasi_retrieval.formats.streams.damage import ForeignData

SPACECRAFT = {"M01": 3, "M02": 4, "M03": 5}  # to WMO code table 0-01-007


@dataclass
class EpsProduct:
    """`auxiliary` holds the global auxiliary records that have been met, by subclass."""

    header: dict[str, str]
    start: Array  # a time, of no dimensions
    auxiliary: dict[int, bytes] = field(default_factory=dict)
    _was_south: bool = False
    _crossings: int = 0

    @classmethod
    def from_main_header(cls, record: bytes) -> "EpsProduct":
        """The record is lines of NAME = value."""
        lines = record[RECORD_HEADER.itemsize :].decode("ascii", "replace").splitlines()
        header = {name.strip(): value.strip() for name, _, value in (line.partition("=") for line in lines)}
        return cls(header, times(record_header(record)["start"]))

    @property
    def kind(self) -> tuple[str, str]:
        """Instrument and processing level, such as ("IASI", "1C")."""
        return self.header.get("INSTRUMENT_ID", "?"), self.header.get("PROCESSING_LEVEL", "?")

    def number(self, name: str) -> int:
        """A count from the header, or -1."""
        text = self.header.get(name, "")
        return int(text) if text.isdecimal() and len(text) < 10 else UNKNOWN

    def scan_line(self, record: bytes, layout: np.dtype) -> np.void:
        """The fields of a measurement record."""
        if len(record) != layout.itemsize:
            raise ForeignData(
                f"has {self.kind[0]} scan lines of {len(record)} bytes, in format version "
                f"{self.number('FORMAT_MAJOR_VERSION')}; only those of {layout.itemsize} bytes are read"
            )
        return np.frombuffer(record, layout)[0]

    def constants(self, subclass: int, layout: np.dtype, name: str) -> np.void:
        """The fields of an auxiliary record."""
        if len(record := self.auxiliary.get(subclass, b"")) != layout.itemsize:
            raise InputError(f"cannot be used without the product's record of {name}")
        return np.frombuffer(record, layout)[0]

    def numbering(self, record: bytes, latitude: Array, period_ms: float) -> dict[str, Array]:
        """Columns of `Footprints`. Lines are numbered by their time, so lost ones shift no others."""
        count = len(latitude)
        elapsed_ms = (times(record_header(record)["start"]) - self.start) / np.timedelta64(1, "ms")
        return {
            "satellite": np.full(count, SPACECRAFT.get(self.header.get("SPACECRAFT_ID", ""), UNKNOWN)),
            "orbit": np.full(count, self._orbit(float(latitude[count // 2 - 1 : count // 2 + 1].mean()))),
            "scan_line": np.full(count, round(elapsed_ms / period_ms) + 1 if elapsed_ms > -1e3 else UNKNOWN),
            "field_of_view": np.arange(count),
        }

    def _orbit(self, nadir_latitude: float) -> int:
        """Of the next scan line. An orbit begins where the track crosses the equator northwards."""
        if 0 < abs(nadir_latitude) <= 90:  # a line that was not located holds zeros
            self._crossings += self._was_south and nadir_latitude > 0
            self._was_south = nadir_latitude < 0
        first, last = self.number("ORBIT_START"), self.number("ORBIT_END")
        if first == UNKNOWN:
            return UNKNOWN
        return min(first + self._crossings, last) if last >= first else first + self._crossings
