"""Watch the calls that the chain makes, without changing it."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pkgutil import resolve_name
from typing import Any, NamedTuple
from unittest.mock import patch


class Call(NamedTuple):
    arguments: tuple[Any, ...]
    seconds: float


@contextmanager
def spying(targets: dict[str, str]) -> Iterator[dict[str, list[Call]]]:
    """From labels and dotted names under `iasi_retrieval`, the calls of each."""
    calls: dict[str, list[Call]] = {label: [] for label in targets}
    with ExitStack() as patches:
        for label, name in targets.items():
            name = f"iasi_retrieval.{name}"
            patches.enter_context(patch(name, _recording(resolve_name(name), calls[label])))
        yield calls


def _recording(function: Callable[..., Any], calls: list[Call]) -> Callable[..., Any]:
    def recorded(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments)
        calls.append(Call(arguments, time.perf_counter() - start))
        return result

    return recorded


def seconds_of(function: Callable[..., Any], *arguments: Any) -> float:
    """The time of one call."""
    calls: list[Call] = []
    _recording(function, calls)(*arguments)
    return calls[0].seconds
