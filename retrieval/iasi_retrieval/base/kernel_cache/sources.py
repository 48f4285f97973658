"""The source files whose kernels and constants may have been compiled into a kernel."""

import ast
import hashlib
import importlib.util
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"^[ \t]*(import .*|from \S+ import (?:\([^)]*\)|.*))", re.MULTILINE)


def source_digests(source: Path, package: str) -> list[bytes]:
    """Digests of this file and of all that it imports from its own top-level package, however indirectly."""
    top = package.partition(".")[0]
    root = Path(*source.parts[: -2 - package.count(".")]) if package else source.parent
    digests: dict[Path, bytes] = {}
    waiting = [(source, package)]
    while waiting:
        path, package = waiting.pop()
        if path not in digests:
            digests[path] = hashlib.sha256(text := path.read_bytes()).digest()
            waiting += _imported_files(text, package, root, top)
    return sorted(digests.values())


@cache
def _imported_files(text: bytes, package: str, root: Path, top: str) -> list[tuple[Path, str]]:
    """With the package of each."""
    found = []
    for names in _imported_names(text, package):
        found += [
            file for name in names if name.partition(".")[0] == top and (file := _module_file(root, name))
        ][:1]
    return [(file, ".".join(file.parent.parts[len(root.parts) :])) for file in found]


@cache
def _module_file(root: Path, name: str) -> Path | None:
    path = root.joinpath(*name.split("."))
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()), None)


def _imported_names(text: bytes, package: str) -> Iterator[tuple[str, ...]]:
    """For each imported thing, the modules that it may be or be in, the nearest first."""
    for node in _import_statements(text):
        if isinstance(node, ast.Import):
            yield from ((alias.name,) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ((f"{module}.{alias.name}", module) for alias in node.names)


def _import_statements(text: bytes) -> Iterator[ast.stmt]:
    """Those that start a line. Parsing all of each file would take a tenth of a second."""
    for statement in _IMPORT.findall(text):
        with suppress(SyntaxError):  # a sentence in a docstring
            yield from ast.parse(statement).body
