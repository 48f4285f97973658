"""Temperature, humidity and ozone profiles from IASI spectra.

The names here are the public interface (docs/python.md). They load on first use, to keep commands quick.
"""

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

__all__ = [
    "Centre",
    "InputError",
    "Product",
    "read",
    "reprocess",
    "retrieve",
    "simulate",
    "to_state",
    "to_xarray",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from iasi_retrieval import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
