"""Writes offered/COMMIT.json from the code on the path, which must be an unpacked release.

PYTHONPATH=tests:RELEASE/retrieval:RELEASE/service python -m released.pin COMMIT
"""

import json
import sys
import tempfile
from pathlib import Path

from released.command_line import describe_commands
from released.comparison import LISTS
from released.endpoints import describe_endpoints, describe_guests
from released.outputs import describe_outputs, retrieved_sample
from released.python_names import describe_python
from released.variables import describe_settings


def offered(folder):
    spectra, product = retrieved_sample()
    routes, metrics = describe_endpoints("serve")
    return {
        "bundle": {"identity": product.bundle_identity},
        "commands": describe_commands(),
        "settings": describe_settings(),
        "routes": routes,
        "metrics": metrics,
        **describe_guests(folder),
        "python": describe_python(spectra, product),
        **describe_outputs(spectra, product, folder),
    }


def _an_entry_a_line(name, entries):
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    return f' "{name}": {{\n{lines}\n }}'


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sections = ",\n".join(_an_entry_a_line(*section) for section in offered(Path(scratch)).items())
    (LISTS / f"{sys.argv[1]}.json").write_text(f"{{\n{sections}\n}}\n", "utf-8")
