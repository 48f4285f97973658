"""Finds the BUFR messages in a stream, and reads their outline without ecCodes."""

import re
import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from iasi_retrieval.formats.streams.framing import Fault, Frame, Window

BUFR_START = re.compile(rb"BUFR...[\x02-\x04]", re.DOTALL)  # then the length and the edition
_SECTION_0, _END = 8, b"7777"


class Outline(NamedTuple):
    """`descriptors` are unexpanded, as FXXYYY. `data` is section 4 without its heading."""

    centre: int
    category: int
    subsets: int
    is_compressed: bool
    descriptors: list[int]
    data: bytes


def bufr_messages(window: Window) -> Iterator[Frame | Fault]:
    """Each whole message, and a fault for each that is not. The next may start inside a truncated one."""
    in_damage = False
    while True:
        if (gap := window.skip_to(BUFR_START)) and not in_damage:
            yield gap
        if not (start := window.peek(_SECTION_0)):
            return
        length = int.from_bytes(start[4:7])
        content = window.peek(length)
        in_damage = len(content) < length or _sections(content) is None
        if in_damage:
            text = f"the BUFR message at offset {window.offset} is damaged or truncated"
            yield Fault(text, unfinished=len(content) < length)
        else:
            yield Frame(window.offset, content)
        window.skip(_SECTION_0 if in_damage else length)


def outline(message: bytes) -> Outline:
    """Of a message that `bufr_messages` gave."""
    identification, *_, description, data = (message[part] for part in _sections(message) or ())
    words = struct.unpack_from(f">{(len(description) - 7) // 2}H", description, 7)
    return Outline(
        centre=identification[5] if message[7] == 3 else int.from_bytes(identification[4:6]),
        category=identification[10 if message[7] == 4 else 8],
        subsets=int.from_bytes(description[4:6]),
        is_compressed=bool(description[6] & 64),
        descriptors=[100_000 * (word >> 14) + 1000 * (word >> 8 & 63) + (word & 255) for word in words],
        data=data[4:],
    )


def local_section(message: bytes) -> bytes:
    """Section 2 without its heading; empty if the message has none."""
    sections = _sections(message) or []
    return message[sections[1]][4:] if len(sections) == 4 else b""


def with_local_section(message: bytes, content: bytes) -> bytes:
    """A message of edition 4 that has no section 2, with one. Decoders pass over it."""
    end = _SECTION_0 + int.from_bytes(message[_SECTION_0 : _SECTION_0 + 3])
    whole = bytearray(message[:end] + (4 + len(content)).to_bytes(3) + b"\0" + content + message[end:])
    whole[4:7] = len(whole).to_bytes(3)
    whole[_SECTION_0 + 9] |= 128
    return bytes(whole)


def _sections(message: bytes) -> list[slice] | None:
    """Sections 1 to 4, or None unless their lengths are possible and add up."""
    if len(message) < 3 * _SECTION_0 or not message.endswith(_END):
        return None
    has_section_2 = message[_SECTION_0 + (9 if message[7] == 4 else 7)] >> 7
    starts = [_SECTION_0]
    for _ in range(3 + has_section_2):
        starts.append(starts[-1] + int.from_bytes(message[starts[-1] : starts[-1] + 3]))
    possible = starts[1] - starts[0] > 10 and starts[-2] - starts[-3] >= 7
    return (
        [slice(*ends) for ends in pairwise(starts)]
        if possible and starts[-1] == len(message) - len(_END)
        else None
    )
