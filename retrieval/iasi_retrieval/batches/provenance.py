"""How soundings were made. It stays with them through cutting, joining, messages and files."""

import os
import re
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, Self

MOST_LINES, _LONGEST_LINE = 100, 500
INPUT_FILES, _CALIBRATION = "input_files", "calibration_identity"
UNCALIBRATED = "none"
_UNKNOWN, _MORE = ("unknown",), "and more"
TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", re.ASCII)


@dataclass(frozen=True)
class Provenance:
    """Each tuple has distinct lines of printable text: several, where soundings of several runs have met."""

    software: tuple[str, ...] = _UNKNOWN
    options: tuple[str, ...] = _UNKNOWN  # JSON objects
    inputs: tuple[str, ...] = ()  # the names of files, without their folders
    created: str = ""  # the time of the last retrieval, as 2024-04-01T07:35:10Z
    calibrations: tuple[str, ...] = (UNCALIBRATED,)  # their identities

    def with_inputs(self, names: Iterable[str]) -> Self:
        """These after the earlier ones."""
        return replace(self, inputs=lines_of(chain(self.inputs, names)))

    @classmethod
    def merged(cls, several: Iterable[Self]) -> Self:
        """That of all their soundings together."""
        if len(distinct := list(dict.fromkeys(several))) == 1:
            return distinct[0]
        return cls(
            lines_of(line for one in distinct for line in one.software),
            lines_of(line for one in distinct for line in one.options),
            lines_of(line for one in distinct for line in one.inputs),
            max(one.created for one in distinct),
            lines_of(line for one in distinct for line in one.calibrations),
        )

    def attributes(self) -> dict[str, str]:
        """As files and messages hold it, without what is wholly unknown."""
        texts = {
            "source": text_of(self.software),
            "processing_options": text_of(self.options),
            INPUT_FILES: text_of(self.inputs),
            "date_created": self.created,
            _CALIBRATION: "" if self.calibrations == (UNCALIBRATED,) else text_of(self.calibrations),
        }
        return {name: text for name, text in texts.items() if text and (text,) != _UNKNOWN}

    @classmethod
    def of_attributes(cls, attributes: Mapping[Any, Any]) -> Self:
        """What is absent or unreadable is unknown: it is no reason to refuse soundings."""
        created = attributes.get("date_created")
        return cls(
            lines_in(attributes.get("source")) or _UNKNOWN,
            lines_in(attributes.get("processing_options")) or _UNKNOWN,
            lines_in(attributes.get(INPUT_FILES)),
            created if isinstance(created, str) and TIME.fullmatch(created) else "",
            lines_in(attributes.get(_CALIBRATION)) or (UNCALIBRATED,),
        )


def now() -> str:
    """SOURCE_DATE_EPOCH, of reproducible-builds.org, stands in for the clock where files must not differ."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
    seconds = int(fixed) if re.fullmatch("[0-9]{1,11}", fixed) else None
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def lines_of(texts: Iterable[str]) -> tuple[str, ...]:
    """The first that are distinct. One beyond `MOST_LINES` is kept, which shows that there were more."""
    lines: dict[str, None] = {}
    for text in filter(None, texts):
        lines[_printable(text)] = None
        if len(lines) > MOST_LINES:
            break
    return tuple(lines)


def text_of(lines: tuple[str, ...]) -> str:
    return "\n".join([*lines[:MOST_LINES], *[_MORE] * (len(lines) > MOST_LINES)])


def lines_in(text: object) -> tuple[str, ...]:
    """The inverse of `text_of`, and empty for what is not text."""
    return lines_of(islice(text.split("\n"), MOST_LINES + 1)) if isinstance(text, str) else ()


def _printable(text: str) -> str:
    """A line break, or a byte of a file's name that is not UTF-8, becomes its escape."""
    if not (text := text[:_LONGEST_LINE]).isprintable():
        text = "".join(one if one.isprintable() else ascii(one)[1:-1] for one in text)
    return text[:_LONGEST_LINE]
