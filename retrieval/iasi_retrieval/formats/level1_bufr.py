"""A stream of Level 1 BUFR messages: IASI, AMSU-A and MHS in any mix."""

from collections.abc import Iterator, Sequence

from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.atovs_bufr import decode_atovs, is_atovs
from iasi_retrieval.formats.bufr import decode_message
from iasi_retrieval.formats.bufr_framing import bufr_messages, unexpanded_descriptors
from iasi_retrieval.formats.damage import Findings
from iasi_retrieval.formats.eigenvectors import BandBasis
from iasi_retrieval.formats.framing import Fault, Window
from iasi_retrieval.formats.isolation import call_isolated
from iasi_retrieval.formats.l1c_bufr import decode_l1c
from iasi_retrieval.formats.pc_scores import BasisError, PcScores, reconstruct
from iasi_retrieval.microwave_scans import MicrowaveScans
from iasi_retrieval.spectra import Spectra


def read_level1_bufr(
    window: Window, findings: Findings, *, iasi: bool, microwave: bool, bases: Sequence[BandBasis]
) -> Iterator[Spectra | MicrowaveScans]:
    """One batch for each message and set of channels. Messages that are not asked for are not decoded."""
    for message in bufr_messages(window):
        if isinstance(message, Fault):
            findings.note_fault(message.text)
            continue
        atovs = is_atovs(unexpanded_descriptors(message.content))
        if not (microwave if atovs else iasi):
            findings.found_level1 = True  # for all that is known
            continue
        place = f"the BUFR message at offset {message.offset}"
        try:
            decoded = call_isolated(decode_message, message.content, decode_atovs if atovs else decode_l1c)
            batches = [reconstruct(one, bases) if isinstance(one, PcScores) else one for one in decoded]
        except InputError as error:
            if isinstance(error, BasisError) and not findings.found_level1:  # the rest would fare no better
                raise InputError(f"{place} {error}") from error
            findings.note_error(place, error)
        else:
            findings.found_level1 |= bool(batches)
            yield from batches
