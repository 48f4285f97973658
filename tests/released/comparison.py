"""The pinned lists, one for each release, and what counts as breaking them."""

import json
from pathlib import Path

LISTS = Path(__file__).with_name("offered")


def pinned(commit):
    return json.loads((LISTS / f"{commit}.json").read_text("utf-8"))


def breaks(before, now, where=""):
    """What is gone or has changed. Maps and lists may grow, but for `requires`, which may only shrink."""
    if isinstance(before, dict):
        for name, value in before.items():
            if name not in now:
                yield f"{where}/{name} is gone"
            elif name == "requires":
                yield from (f"{where} now requires {new}" for new in now[name] if new not in value)
            else:
                yield from breaks(value, now[name], f"{where}/{name}")
    elif isinstance(before, list):
        yield from (f"{where} has lost {value!r}" for value in before if value not in now)
    elif before != now:
        yield f"{where} was {before!r} and is {now!r}"
