"""Where compiled kernels are kept, and under which names."""

import hashlib
import pickle
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from iasi_retrieval.base.files import write_atomically
from iasi_retrieval.base.kernel_cache.cpu import portable_cpu
from iasi_retrieval.base.kernel_cache.sources import source_digests


class KernelCache(NullCache):
    """One file for each signature and CPU, named by all that went into it. Time stamps play no part."""

    def __init__(self, function: FunctionType) -> None:
        """Raises OSError if the function has no source file."""
        source = Path(function.__code__.co_filename).absolute()
        self._function = function
        self._folders = _folders(source)
        self._name = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        # Now, since the files may be edited between this import and the compilation.
        sources = source_digests(source, function.__globals__.get("__package__") or "")
        self._edition = _digest(numba.__version__, llvmlite.__version__, np.__version__, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The code for this CPU or else for its family, from the first folder that has it, or None."""
        rtsys.initialize(context)  # all that compiled code needs of `context.refresh()`, which loads scipy
        triple, cpu, features = context.codegen().magic_tuple()
        targets = [(triple, cpu, features)]
        if numba.config.CPU_NAME is None and numba.config.CPU_FEATURES is None:
            targets.append((triple, portable_cpu(), ""))
        for target in targets:
            for folder in self._folders:
                if content := _read_checked(folder / self._file_name(signature, target)):
                    return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Write to the first folder that allows it. If none does, the code stays in memory alone."""
        if result.library.has_dynamic_globals:  # addresses that hold for this process only
            warnings.warn(f"{self._name} uses a pointer or a large global array: not cached", stacklevel=1)
            return
        name, content = self._file_name(signature, result.codegen.magic_tuple()), dumps(result._reduce())
        for folder in self._folders:
            with suppress(OSError):
                _write_with_checksum(folder / name, content)
                for other in folder.glob(f"{self._name}.*.kernel"):
                    if not other.name.startswith(f"{self._name}.{self._edition}."):
                        other.unlink(missing_ok=True)
                return

    def _file_name(self, signature: Any, target: tuple[str, str, str]) -> str:
        captured = dumps([cell.cell_contents for cell in self._function.__closure__ or ()])
        line = self._function.__code__.co_firstlineno
        variant = _digest(line, captured, str(signature), target, numba.config.BOUNDSCHECK)
        return f"{self._name}.{self._edition}.{variant}.kernel"


def _folders(source: Path) -> list[Path]:
    """Numba's own places: NUMBA_CACHE_DIR alone, or else beside the source and then the user's cache."""
    own = f"{source.parent.name}_{_digest(str(source.parent))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, own)]
    of_user = Path(AppDirs("numba", appauthor=False).user_cache_dir, own)
    # For a user without a home, "~" stays as it is.
    return [source.parent / "__pycache__", *([of_user] if of_user.is_absolute() else [])]


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _read_checked(path: Path) -> bytes | None:
    """None for a file that is missing or damaged, since damaged machine code would crash the process."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:32], stored[32:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write_with_checksum(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, hashlib.sha256(content).digest() + content)
