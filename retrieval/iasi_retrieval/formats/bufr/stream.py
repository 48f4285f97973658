"""A stream of Level 1 BUFR messages: IASI, AMSU-A and MHS in any mix."""

from collections.abc import Callable, Iterator, Sequence

from iasi_retrieval.base.threads import map_ahead, usable_cores
from iasi_retrieval.batches.microwave_scans import MicrowaveScans
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.atovs import decode_atovs, is_atovs
from iasi_retrieval.formats.bufr.decoder import decode_message
from iasi_retrieval.formats.bufr.iasi import decode_l1c
from iasi_retrieval.formats.bufr.isolation import call_isolated
from iasi_retrieval.formats.bufr.ncep_level1 import decode_ncep, is_microwave
from iasi_retrieval.formats.bufr.ncep_tables import NcepTables, Template
from iasi_retrieval.formats.bufr.outline import bufr_messages, outline
from iasi_retrieval.formats.bufr.pc_scores import BasisError, PcScores, spectra_from_scores
from iasi_retrieval.formats.eigenvectors import BandBasis
from iasi_retrieval.formats.streams.damage import Findings, Remark
from iasi_retrieval.formats.streams.framing import Fault, Frame, Window

_MOST_DECODERS = 4  # each is a process of up to 200 MB

_Batches = Sequence[Spectra | MicrowaveScans | Remark]


def read_level1_bufr(
    window: Window,
    findings: Findings,
    *,
    iasi: bool,
    microwave: bool,
    bases: Sequence[BandBasis],
    progress: Callable[[float], None],
) -> Iterator[Spectra | MicrowaveScans | Remark]:
    """One batch for each message and set of channels. Messages that are not asked for are not decoded."""

    def decode(message: Frame | Fault, template: Template | None) -> _Batches | InputError | None:
        if isinstance(message, Fault):
            return None
        parts = outline(message.content)
        atovs = is_microwave(template) if template else is_atovs(parts.descriptors)
        if not (microwave if atovs else iasi):
            return None
        try:
            if template:
                return decode_ncep(parts, template)
            decoded = call_isolated(decode_message, message.content, decode_atovs if atovs else decode_l1c)
            return [
                batch
                for one in decoded
                for batch in (spectra_from_scores(one, bases) if isinstance(one, PcScores) else [one])
            ]
        except InputError as error:
            return error

    decoders = min(usable_cores(), _MOST_DECODERS) if iasi else 1  # microwave is not worth more
    found = ((message, window.fraction_read, template) for message, template in _with_templates(window))
    for message, fraction, outcome in map_ahead(
        lambda one: (*one[:2], decode(one[0], one[2])), found, decoders
    ):
        progress(fraction)
        if isinstance(message, Fault):
            findings.note_fault(message.text)
        elif outcome is None:
            findings.found_level1 = True  # for all that is known
        elif isinstance(outcome, InputError):
            place = f"the BUFR message at offset {message.offset}"
            if isinstance(outcome, BasisError) and not findings.found_level1:  # the rest would fare no better
                raise InputError(f"{place} {outcome}") from outcome
            findings.note_error(place, outcome)
        else:
            findings.found_level1 |= bool(outcome)
            yield from outcome


def _with_templates(window: Window) -> Iterator[tuple[Frame | Fault, Template | None]]:
    """Each message of data, with its template if tables earlier in the file define it."""
    tables = NcepTables()
    for message in bufr_messages(window):
        if isinstance(message, Fault):
            yield message, None
            continue
        try:
            if not tables.take_in(parts := outline(message.content)):
                yield message, tables.template(parts)
        except InputError as error:
            yield Fault(f"the BUFR message at offset {message.offset} {error}"), None
