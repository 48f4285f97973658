"""HITRAN's measured spectra, CO2's relaxation matrix, and the water continuum of SOCRATES."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from conversions.output import write_arrays, write_table
from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.training.line_by_line.cross_sections import CrossSection

_RANGE = (500.0, 3000.0)  # cm-1
_HEADER = re.compile(r"^ *(?=\S*[A-DF-Z])\S+ +(.*)$", re.MULTILINE)  # starts with a molecule's formula
_NUMBER = re.compile(r"[-+]?\d*\.\d*(?:[Ee][-+]\d+)?")  # a minus may touch the number before it


class _Record(NamedTuple):
    temperature: float  # K
    pressure: float  # in the file's unit; 0 for collision-induced absorption
    wavenumber: Array  # cm-1
    values: Array


def cross_sections(paths: Sequence[Path], output: Path) -> None:
    """From the `.xsc` files of one molecule. Of several at one temperature, the lowest pressure counts."""
    records = [record for path in expand_folders(paths) for record in _records(path, in_pairs=False)]
    _write_bands(output, "sigma_cm2", records)


def induced_absorption(path: Path, output: Path) -> None:
    _write_bands(output, "k_cm5_molecule2", list(_records(path, in_pairs=True)))


def _records(path: Path, in_pairs: bool) -> Iterator[_Record]:
    """Each has a header of molecule, first and last wavenumber, count, temperature and more."""
    _, *parts = _HEADER.split(path.read_text("utf-8-sig", "replace"))
    for header, body in zip(parts[::2], parts[1::2], strict=True):
        first, last, count, temperature, pressure = map(float, header.split()[:5])
        numbers = np.array(_NUMBER.findall(body), float)
        if len(numbers) < count * (1 + in_pairs):
            raise InputError(f"{path}: the spectrum at {temperature} K lacks some of its {count:.0f} values")
        if in_pairs:
            yield _Record(temperature, 0, *numbers.reshape(int(count), -1).T[:2])
        else:
            yield _Record(temperature, pressure, np.linspace(first, last, int(count)), numbers[: int(count)])


def _write_bands(output: Path, name: str, records: list[_Record]) -> None:
    """Records that overlap are one band, on the grid of the widest, at all the temperatures of any band."""
    inside = [r for r in records if r.wavenumber[0] < _RANGE[1] and r.wavenumber[-1] > _RANGE[0]]
    if not inside:
        raise InputError(f"the input holds no spectrum between {_RANGE[0]:.0f} and {_RANGE[1]:.0f} cm-1")
    bands: list[list[_Record]] = []
    for record in sorted(inside, key=lambda r: r.wavenumber[0]):
        if not bands or record.wavenumber[0] > max(r.wavenumber[-1] for r in bands[-1]):
            bands.append([])
        bands[-1].append(record)
    arrays = {"temperature_k": np.unique([r.temperature for r in inside])}
    for number, band in enumerate(bands, 1):
        grid = max((r.wavenumber for r in band), key=np.ptp)
        spectra = {r.temperature: (r.wavenumber, r.values) for r in sorted(band, key=lambda r: -r.pressure)}
        arrays[f"wavenumber_cm_{number}"] = grid
        arrays[f"{name}_{number}"] = CrossSection([spectra]).at(grid, arrays["temperature_k"])
    write_arrays(output, **arrays)


def relaxation(path: Path, output: Path) -> None:
    """Rows of w0, b0, two errors of their fit, and the lower and upper J of two lines."""
    w0, b0, _, _, *j = np.loadtxt(path.read_text().replace("D", "E").splitlines(), ndmin=2).T
    names = ("j_lower", "j_upper", "j_lower_2", "j_upper_2")
    write_arrays(output, w0=w0, b0=b0, **{n: own.astype(np.int16) for n, own in zip(names, j, strict=True)})


def water_continuum(warm: Path, cold: Path, foreign: Path, output: Path) -> None:
    wavenumber = np.arange(_RANGE[0], _RANGE[1] + 1, 10)
    files = {"elsey_shine_s296": warm, "elsey_shine_s260": cold, "caviar_frn": foreign}
    columns = {name: np.interp(wavenumber, *_socrates_table(path)) for name, path in files.items()}
    write_table(output, wavenumber=wavenumber, **columns)


def _socrates_table(path: Path) -> tuple[Array, Array]:
    """After `*BEGIN_DATA` come the start, end, spacing and count, a line of title, and the coefficients."""
    data = path.read_text().partition("*BEGIN_DATA")[2].partition("*END")[0]
    heading, _, rest = data.partition("Continuum coefficients")
    start, _, spacing, count = map(float, re.findall(r"= *(\S+)", heading))
    values = np.array(rest.partition("\n")[2].split(), float)
    if len(values) != count:
        raise InputError(f"{path}: the table does not have the {count:.0f} values that it declares")
    return start + spacing * np.arange(count), values
