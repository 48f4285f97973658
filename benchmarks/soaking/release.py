"""The first release, taken from git, to run beside today's code."""

import os
import subprocess
import tempfile
from pathlib import Path

RELEASE = "215497a"


def released_variables() -> dict[str, str]:
    """With these, `python -m iasi_service` is the release. Its tree is kept, with its compiled kernels."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "iasi-l2")
    if not (tree := cache / f"release-{RELEASE}").is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[2])
        cache.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(dir=cache))
        subprocess.run(["tar", "-x"], input=archive, cwd=partial, check=True)
        partial.rename(tree)
    return {
        "PYTHONPATH": os.pathsep.join(str(tree / part) for part in ("retrieval", "service", "benchmarks"))
    }
