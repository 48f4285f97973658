"""Goes through the messages of a BUFR file that holds one kind of data."""

from collections.abc import Callable, Iterator
from pathlib import Path

from iasi_retrieval.base.files import naming
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.decoder import BufrMessage, Decoded, decode_message
from iasi_retrieval.formats.bufr.isolation import call_isolated
from iasi_retrieval.formats.bufr.outline import bufr_messages, local_section, outline
from iasi_retrieval.formats.streams.compression import open_content
from iasi_retrieval.formats.streams.damage import Findings
from iasi_retrieval.formats.streams.framing import Fault, Frame, Window


def all_messages(path: Path, is_of_kind: Callable[[list[int]], bool], *, whole: bool = False) -> bool:
    """Whether there are messages, and the descriptors of each pass. With `whole`, none may be damaged."""
    with open_content(path) as content:
        marks = (
            isinstance(one, Frame) and is_of_kind(outline(one.content).descriptors)
            for one in bufr_messages(Window(content))
            if whole or isinstance(one, Frame)
        )
        return next(marks, False) and all(marks)


def local_texts(path: Path) -> Iterator[str]:
    """The optional section 2 of each sound message, as text."""
    with open_content(path) as content:
        for message in bufr_messages(Window(content)):
            if isinstance(message, Frame):
                yield local_section(message.content).decode("ascii", "replace")


def decoded_messages(path: Path, decode: Callable[[BufrMessage], Decoded]) -> Iterator[Decoded]:
    """What `decode` makes of each message. Damage raises DamagedFile after all that are sound."""
    findings = Findings()
    with naming(path), open_content(path) as content:
        for message in bufr_messages(Window(content)):
            if isinstance(message, Fault):
                findings.note_fault(message.text)
                continue
            try:
                yield call_isolated(decode_message, message.content, decode)
            except InputError as error:
                findings.note_error(f"the BUFR message at offset {message.offset}", error)
        if content.fault:
            findings.note_fault(content.fault)
        findings.raise_damage()
