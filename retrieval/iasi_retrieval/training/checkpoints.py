"""Keep each stage of a build in a folder, so that a later run redoes only what has changed."""

import dataclasses
import hashlib
import inspect
import textwrap
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, Generic, TypeVar, get_type_hints

import numpy as np

from iasi_retrieval.base.files import written_atomically
from iasi_retrieval.bundle.named_arrays import flatten, unflatten
from iasi_retrieval.training.line_by_line.fingerprints import statements
from iasi_retrieval.training.progress import Progress

Result = TypeVar("Result")


@dataclasses.dataclass(frozen=True)
class Checkpoints:
    folder: Path
    seed: int
    progress: Progress

    def rng(self, name: str) -> np.random.Generator:
        """A new generator, which gives the same numbers whatever has run before."""
        return np.random.default_rng([self.seed, *name.encode()])

    def stage(
        self, name: str, kind: type[Result], compute: Callable[[np.random.Generator], Result], *causes: Any
    ) -> "Stage[Result]":
        """`causes` are all that the result depends on: values, other stages, and code or folders of it."""
        digest = hashlib.sha256()
        for part in _as_bytes((name, self.seed, causes)):
            digest.update(part)
        path = self.folder / "stages" / f"{name.replace(' ', '-')}-{digest.hexdigest()[:16]}.npz"
        return Stage(name, path, kind, compute, self)


@dataclasses.dataclass(frozen=True)
class Stage(Generic[Result]):
    """Nothing is computed or read until its result is asked for."""

    name: str
    path: Path
    kind: type[Result]  # a dataclass or a named tuple, of what a bundle can hold
    compute: Callable[[np.random.Generator], Result]
    checkpoints: Checkpoints

    def result(self) -> Result:
        """Always as read from its file, so that a resumed run goes on from the very same arrays."""
        try:
            kept = self._read()
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):  # absent or damaged
            self._write(self.compute(self.checkpoints.rng(self.name)))
            return self._read()
        self.checkpoints.progress(f"{self.name}, from the cache", 1, 1)
        return kept

    def _write(self, result: Result) -> None:
        arrays: dict[str, Any] = {}
        for field in get_type_hints(self.kind):
            arrays |= flatten(getattr(result, field), field)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with written_atomically(self.path) as unfinished, unfinished.open("wb") as file:
            np.savez(file, **arrays)

    def _read(self) -> Result:
        with self.path.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
        fields = get_type_hints(self.kind).items()
        return self.kind(**{field: unflatten(hint, arrays, field) for field, hint in fields})


def _as_bytes(value: Any) -> Iterator[Any]:
    if isinstance(value, Stage):
        yield value.path.name.encode()
    elif isinstance(value, Path | ModuleType | FunctionType):
        yield from map(statements, _sources(value))
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.str} {value.shape}".encode()
        yield value.tobytes()
    elif dataclasses.is_dataclass(value):
        yield from _as_bytes([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, tuple | list | dict):
        yield f"[{len(value)}".encode()
        for member in value.items() if isinstance(value, dict) else value:
            yield from _as_bytes(member)
    else:
        yield f"{value!r};".encode()


def _sources(code: Path | ModuleType | FunctionType) -> list[bytes] | list[str]:
    """A package, or its folder, stands for all of its files."""
    if isinstance(code, Path):
        return [path.read_bytes() for path in sorted(code.rglob("*.py"))]
    if folders := getattr(code, "__path__", None):
        return _sources(Path(folders[0]))
    return [textwrap.dedent(inspect.getsource(code))]
