"""Cross-sections in LBLRTM's text format."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from iasi_retrieval.errors import InputError
from iasi_retrieval.training.line_by_line.cross_sections import Band, CrossSection

_FIELD = 10  # characters


def read_cross_section(folder: Path, molecule: str) -> CrossSection:
    """cm2 per molecule, from the files named `<molecule><band letter>T<n>`, or `<molecule>` alone."""
    bands: dict[str, Band] = defaultdict(dict)
    for path in sorted(folder.glob(f"{molecule}*")):
        if not re.fullmatch(rf"{molecule}([A-Z]T\d+)?", path.name):  # F113 is no F11
            continue
        header, *rows = path.read_text().splitlines()
        _, first, last, count, temperature, *_ = header.split()
        fields = [row[i : i + _FIELD] for row in rows for i in range(0, len(row.rstrip()), _FIELD)]
        values = np.maximum(np.array(fields[: int(count)], float), 0)
        wavenumber = np.linspace(float(first), float(last), int(count))
        bands[path.name[len(molecule) :][:1]][float(temperature)] = wavenumber, values
    if not bands:
        raise InputError(f"{folder} holds no cross-section of {molecule}")
    return CrossSection(bands.values())
