"""How a reader reports the parts of a file that it could not use, once it has given the rest."""

from collections import Counter
from typing import NamedTuple

from iasi_retrieval.errors import InputError

_MAX_FAULTS_NAMED = 20

DEGRADED = "scan lines marked as degraded, whose measurements are not used"
UNSCALED = "spectra with a band that has no scale factor, and so is not used"
FLAGGED = "spectra that their quality flag calls bad, in whole or in a band, which is not used"
FLAGGED_MICROWAVE = (
    "microwave footprints that a quality flag calls bad, in whole or in a channel, which is not used"
)
IMPOSSIBLE = "footprints with an impossible brightness temperature, which is not used"
NOT_PLACED = "microwave footprints without a time or a place, which are joined to no spectrum"
ANTENNA = "footprints with antenna temperatures, which are used uncorrected, as brightness temperatures"
NO_SECONDS = "footprints whose time lacks the seconds, and is taken as the middle of its minute"
FOREIGN = "messages or records that are not Level 1 of IASI, AMSU-A or MHS, which are passed over"
DUMMY = "dummy records, each of which stands for scan lines that were lost before the file was made"
MEASURED_ONLY = (
    "spectra read from their measured channels alone, as their scores need eigenvectors (--eigenvectors DIR)"
)


class Remark(NamedTuple):
    """Why some sound data give less than they might, and how many. Readers yield it among their batches."""

    text: str
    number: int


class ForeignData(InputError):
    """A sound message or product of a kind that is not Level 1 of IASI, AMSU-A or MHS."""


class DamagedFile(InputError):
    """Raised after the last good batch. The text gives the offset of each fault."""


class Findings:
    """What was met in one file."""

    def __init__(self) -> None:
        self.found_level1 = False
        self.remarks: Counter[str] = Counter()
        self._foreign: str | None = None
        self._foreign_count = 0
        self._faults: list[str] = []
        self._unnamed = 0

    def note_fault(self, text: str) -> None:
        """`text` names the offset."""
        if len(self._faults) < _MAX_FAULTS_NAMED:
            self._faults.append(text)
        else:
            self._unnamed += 1

    def note_error(self, place: str, error: InputError, *, is_counted: bool = True) -> None:
        """Foreign data is counted, and is an error only in a file with nothing else."""
        if isinstance(error, ForeignData):
            self._foreign_count += is_counted
            self._foreign = self._foreign or str(error)
        else:
            self.note_fault(f"{place} {error}")

    def remark_texts(self) -> list[str]:
        """Each cause for which something was left out, with its count."""
        counts = self.remarks + Counter({FOREIGN: self._foreign_count * self.found_level1})
        return [f"{text}: {number}" for text, number in counts.items()]

    def conclude(self) -> None:
        """Raise what the user must hear."""
        if self._foreign and not self.found_level1:
            raise ForeignData("; ".join([self._foreign, *self._faults]))
        self.raise_damage()
        if not self.found_level1:
            raise InputError("holds no footprints of IASI, AMSU-A or MHS")

    def raise_damage(self) -> None:
        """If there was any."""
        if self._faults:
            raise DamagedFile("; ".join(self._faults + [f"{self._unnamed} more"] * bool(self._unnamed)))
