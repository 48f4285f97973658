"""Runs a module of this folder with the code of a release."""

import os
import subprocess
import sys
from pathlib import Path

_RUN = "import runpy, iasi_retrieval as i; print(i.__file__); runpy.run_module({!r}, run_name='__main__')"


def run_in_release(tree, module, folder):
    """The release's own test helpers come before today's, and `released` is today's."""
    path = [tree / "retrieval", tree / "service", folder / ".modules", tree / "tests"]
    (folder / ".modules").mkdir()
    (folder / ".modules" / "released").symlink_to(Path(__file__).parent)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    command = [sys.executable, "-c", _RUN.format(f"released.{module}")]
    assert subprocess.check_output(command, cwd=folder, env=environment, text=True).startswith(str(tree))
