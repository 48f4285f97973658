"""A BUFR file of Level 1 messages: IASI, AMSU-A and MHS in any mix."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.atovs_bufr import decode_atovs, is_atovs
from iasi_retrieval.formats.bufr import Message, decode_messages
from iasi_retrieval.formats.files import naming
from iasi_retrieval.formats.l1c_bufr import decode_l1c
from iasi_retrieval.microwave_scans import MicrowaveScans
from iasi_retrieval.spectra import Spectra


def read_level1_bufr(
    path: Path, *, iasi: bool = True, microwave: bool = True
) -> Iterator[Spectra | MicrowaveScans]:
    """One batch for each message and set of channels. Messages that are not asked for are not decoded."""

    def decode(message: Message) -> Sequence[Spectra | MicrowaveScans] | None:
        if is_atovs(message):
            return decode_atovs(message) if microwave else None
        return decode_l1c(message) if iasi else None

    empty = True
    with naming(path):
        for batches in decode_messages(path, decode):
            empty &= batches == []
            yield from batches or []
        if empty:
            raise InputError("holds no footprints of IASI, AMSU-A or MHS")
