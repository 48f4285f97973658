"""Temperature, humidity and ozone profiles from IASI spectra.

The names here are the public interface (docs/python.md). They load on first use, to keep commands quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from iasi_retrieval.errors import InputError

if TYPE_CHECKING:
    from iasi_retrieval.api import (
        Centre,
        Product,
        read,
        reprocess,
        retrieve,
        simulate,
        to_state,
        to_xarray,
        write,
    )
    from iasi_retrieval.jobs.answers import extract, grid, plot
    from iasi_retrieval.jobs.validation_in_python import validate

__all__ = [
    "Centre",
    "InputError",
    "Product",
    "extract",
    "grid",
    "plot",
    "read",
    "reprocess",
    "retrieve",
    "simulate",
    "to_state",
    "to_xarray",
    "validate",
    "write",
]
_ELSEWHERE = dict.fromkeys(["extract", "grid", "plot"], "jobs.answers") | {
    "validate": "jobs.validation_in_python"
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_ELSEWHERE.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
