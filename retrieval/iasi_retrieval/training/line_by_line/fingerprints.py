"""Names for cached results, which change with the numbers, files and code that went into them."""

import ast
import hashlib
from collections.abc import Iterable
from pathlib import Path

from iasi_retrieval.base.arrays import Array


class _WithoutRemarks(ast.NodeTransformer):
    """Drops docstrings, annotations and imports, as the parser drops comments and layout."""

    def visit(self, node: ast.AST) -> ast.AST | None:
        docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        if docstring or isinstance(node, ast.Import | ast.ImportFrom):
            return None
        for field in {"annotation", "returns"} & set(node._fields):
            setattr(node, field, None)
        return self.generic_visit(node)


def statements(source: str | bytes) -> bytes:
    """What of a piece of Python decides its results."""
    return ast.dump(_WithoutRemarks().generic_visit(ast.parse(source))).encode()


def fingerprint(arrays: Iterable[Array], files: Iterable[Path]) -> str:
    """Twelve hexadecimal digits. Of a Python file only the statements count."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.tobytes())
    for path in files:
        content = path.read_bytes()
        if path.suffix == ".py":
            content = statements(content)
        digest.update(content)
    return digest.hexdigest()[:12]
