"""HITRAN line lists, from `.npz` columns or 160-character `.par` records."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.constants import PLANCK_C2

REFERENCE_TEMPERATURE = 296.0  # K

# HITRAN's molecule number, and the molar mass of the main isotopologue in g/mol
MOLECULES = {
    "h2o": (1, 18.011),
    "co2": (2, 43.990),
    "o3": (3, 47.985),
    "n2o": (4, 44.001),
    "co": (5, 27.995),
    "ch4": (6, 16.031),
    "o2": (7, 31.990),
    "no2": (10, 45.993),
    "nh3": (11, 17.027),
    "ocs": (19, 59.967),
    "n2": (22, 28.006),
}
_PAR_COLUMNS = {
    "nu": slice(3, 15),
    "sw": slice(15, 25),
    "gamma_air": slice(35, 40),
    "gamma_self": slice(40, 45),
    "elower": slice(45, 55),
    "n_air": slice(55, 59),
    "delta_air": slice(59, 67),
}
_PAR_ISOTOPOLOGUES = "1234567890AB"
NO_BAND = -1


@dataclass(frozen=True)
class Lines:
    """One molecule's lines, each array of shape (line,) unless said, with HITRAN's names and units."""

    nu: Array  # cm-1
    sw: Array  # cm-1 / (molecule cm-2) at 296 K, abundance included
    gamma_air: Array  # cm-1 atm-1
    gamma_self: Array
    elower: Array  # cm-1
    n_air: Array
    delta_air: Array  # cm-1 atm-1
    iso: Array
    band: Array  # a number for each isotopologue's pair of vibrational states; known for CO2 alone
    j: Array  # the rotational quantum numbers of the lower and the upper state, (line, 2)
    l2: Array  # their vibrational angular momenta, (line, 2)

    def take(self, rows: Array) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


def read_lines(folder: Path, molecule: str) -> Lines:
    """Read `<molecule>.npz` from `folder`, or else `<molecule>.par`."""
    if (path := folder / f"{molecule}.npz").exists():
        with np.load(path) as file:
            columns = {name: file[name] for name in (*_PAR_COLUMNS, "iso")}
        labels = _npz_labels(folder / f"{molecule}_quantum_labels.npz", len(columns["nu"]))
    elif (path := folder / f"{molecule}.par").exists():
        columns, labels = _read_par(path, molecule)
    else:
        raise InputError(f"{folder} holds neither {molecule}.npz nor {molecule}.par")
    names, j, l2 = labels
    keys = np.char.add(names, columns["iso"].astype(str))
    band = np.where(names == "", NO_BAND, np.unique(keys, return_inverse=True)[1])
    return Lines(**columns, band=band, j=j, l2=l2)


def _npz_labels(path: Path, count: int) -> tuple[Array, ...]:
    """A name for each line's band (empty if unknown), and its `j` and `l2`."""
    if not path.exists():
        return np.full(count, ""), np.zeros((count, 2), int), np.zeros((count, 2), int)
    with np.load(path) as file:
        states, known = np.stack([file["lower"], file["upper"]], axis=1).astype(int), file["how"] > 0
        j, l2, parity = (list(file["columns"]).index(name) for name in ("J", "l2", "ef"))
    vibrations = np.delete(states, [j, parity], axis=2).reshape(count, -1)
    band = np.unique(vibrations, axis=0, return_inverse=True)[1]
    return np.where(known, np.char.add(band.astype(str), "/"), ""), states[..., j], states[..., l2]


def _read_par(path: Path, molecule: str) -> tuple[dict[str, Array], tuple[Array, ...]]:
    rows, labels = [], []
    for number, record in enumerate(path.read_text("utf-8-sig", "replace").splitlines(), 1):
        try:
            if not record.strip() or int(record[:2]) != MOLECULES[molecule][0]:
                continue
            numbers = [float(record[where]) for where in _PAR_COLUMNS.values()]
            rows.append([*numbers, _PAR_ISOTOPOLOGUES.index(record[2]) + 1])
            labels.append(_par_labels(record, molecule))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: not a HITRAN record ({error})") from error
    if not rows:
        raise InputError(f"{path} holds no {molecule} line")
    columns = dict(zip((*_PAR_COLUMNS, "iso"), np.array(rows).T, strict=True))
    return columns | {"iso": columns["iso"].astype(int)}, tuple(map(np.array, zip(*labels, strict=True)))


def _par_labels(record: str, molecule: str) -> tuple[str, tuple[int, int], tuple[int, int]]:
    """As `_npz_labels`, for one record. CO2's vibrational states are written as (6X, 4I2, I1)."""
    letter, numbers = record[117:118], (record[118:121], record[92:94], record[77:79])
    if molecule != "co2" or letter not in ("P", "Q", "R") or not all(n.strip().isdecimal() for n in numbers):
        return "", (0, 0), (0, 0)
    j, lower, upper = map(int, numbers)
    return record[67:97] + "/", (j, j + "PQR".index(letter) - 1), (lower, upper)


def intensity(lines: Lines, temperature: float, partition_ratio: Array) -> Array:
    """Line intensity at `temperature` (Rothman et al. 1998, A11); `partition_ratio` is Q(296) / Q(T)."""
    boltzmann = np.exp(-PLANCK_C2 * lines.elower * (1 / temperature - 1 / REFERENCE_TEMPERATURE))
    exponent = -PLANCK_C2 * lines.nu
    emission = np.expm1(exponent / temperature) / np.expm1(exponent / REFERENCE_TEMPERATURE)
    return lines.sw * partition_ratio * boltzmann * emission


def radiation_term(wavenumber: Array, temperature: float) -> Array:
    """nu tanh(c2 nu / 2T) in cm-1: the factor of a cross-section that changes along a line's wings."""
    return wavenumber * np.tanh(PLANCK_C2 * wavenumber / (2 * temperature))


def partition_ratio(path: Path, molecule: str, iso: Array, temperature: float) -> Array:
    """Q(296) / Q(T) for each line from a TIPS table; the main isotopologue stands in for absent ones."""
    with np.load(path) as file:
        rows = file["mol_id"] == MOLECULES[molecule][0]
        table_iso = file["iso_id"][rows]
        log_t, log_q = np.log(file["temperature_k"][rows]), np.log(file["q"][rows])
    ratio = np.empty(len(iso))
    for number in np.unique(iso):
        known = table_iso == (number if number in table_iso else 1)
        at_reference, at_t = np.interp(
            np.log([REFERENCE_TEMPERATURE, temperature]), log_t[known], log_q[known]
        )
        ratio[iso == number] = np.exp(at_reference - at_t)
    return ratio
