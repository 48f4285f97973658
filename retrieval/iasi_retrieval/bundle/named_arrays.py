"""Nested dataclasses as a flat mapping from dotted names to plain arrays, and back."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from types import NoneType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from iasi_retrieval.base.arrays import Array


def flatten(value: Any, name: str = "") -> dict[str, Array]:
    """Tuples are numbered; a dict becomes its JSON text; None leaves nothing."""
    if value is None:
        return {}
    if dataclasses.is_dataclass(value):
        members = [(field.name, getattr(value, field.name)) for field in dataclasses.fields(value)]
    elif isinstance(value, tuple):
        members = [(str(number), member) for number, member in enumerate(value)]
    elif isinstance(value, dict):
        return {name: np.frombuffer(json.dumps(value).encode(), np.uint8)}
    else:
        return {name: np.asarray(value, order="C")}
    return {
        key: array for part, member in members for key, array in flatten(member, _join(name, part)).items()
    }


def unflatten(kind: Any, arrays: Mapping[str, Array], name: str = "") -> Any:
    """The inverse of `flatten`, led by the type annotations. An absent array raises KeyError."""
    if NoneType in get_args(kind):
        present = any(key == name or key.startswith(f"{name}.") for key in arrays)
        return unflatten(get_args(kind)[0], arrays, name) if present else None
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(
            **{f: unflatten(hint, arrays, _join(name, f)) for f, hint in get_type_hints(kind).items()}
        )
    if get_origin(kind) is tuple:
        count = len({key[len(name) :].split(".")[1] for key in arrays if key.startswith(f"{name}.")})
        return tuple(unflatten(get_args(kind)[0], arrays, f"{name}.{n}") for n in range(max(count, 1)))
    if get_origin(kind) is dict:
        return json.loads(arrays[name].tobytes())
    return kind(arrays[name]) if kind in (bool, int, float, str) else arrays[name]


def checksum(arrays: Mapping[str, Array]) -> str:
    """SHA-256 over names, types, shapes and values."""
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _join(name: str, part: str) -> str:
    return f"{name}.{part}" if name else part
