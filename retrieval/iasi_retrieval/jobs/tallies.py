"""How far each footprint got, in the few words that metrics and summaries use."""

from collections import Counter
from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Convergence, Diagnostic, Inputs, Quality
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave_scans import INSTRUMENT_NAMES
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.jobs.reporting import Section

OUTCOMES = {
    "onedvar": "1DVar accepted",
    "pwlr": "regression only",
    "shed": "regression only, for lack of time",
    "microwave": "microwave alone",
    "failed": "not retrieved",
}
_ACCEPTED = (Convergence.CONVERGED_ACCEPTED, Convergence.NOT_CONVERGED_ACCEPTED)


class Outcomes(NamedTuple):
    """The few columns of `Soundings` that metrics are made from, and which a worker hands back."""

    footprints: Footprints
    inputs_used: Array
    background_used: Array
    convergence: Array
    diagnostics: Array
    iterations: Array
    cost: Array
    observed_minus_calculated: Array

    @classmethod
    def of(cls, soundings: Soundings) -> Self:
        return cls(*(getattr(soundings, name) for name in cls._fields))


def count_outcomes(soundings: Soundings | Outcomes) -> Counter[str]:
    """Footprints by outcome. Each is counted once."""
    names = ("inputs_used", "convergence", "diagnostics")
    kinds = Counter(zip(*(getattr(soundings, name).tolist() for name in names), strict=True))
    outcomes: Counter[str] = Counter()
    for flags, count in kinds.items():
        outcomes[_outcome(*flags)] += count
    return outcomes


def _outcome(inputs_used: int, convergence: int, diagnostics: int) -> str:
    if not inputs_used & Inputs.IASI:
        return "microwave" if inputs_used else "failed"
    if convergence in _ACCEPTED:
        return "onedvar"
    return "shed" if diagnostics & Diagnostic.OUT_OF_TIME else "pwlr"


def describe_outcomes(counts: Counter[str]) -> str:
    """For example "1DVar accepted: 30; regression only: 90"."""
    return "; ".join(f"{meaning}: {counts[name]}" for name, meaning in OUTCOMES.items() if counts[name])


def describe_instruments(counts: Counter[str]) -> str:
    """For example "IASI: 120; AMSU-A: 0; MHS: 118"."""
    return "; ".join(f"{name}: {counts[name]}" for name in INSTRUMENT_NAMES.values())


class Tally:
    """Footprints by outcome, by the instruments used, and by why users must not rely on them."""

    def __init__(self) -> None:
        self.outcomes, self.instruments, self._shortfalls = Counter[str](), Counter[str](), Counter[str]()

    def count(self, soundings: Soundings) -> None:
        used, unlocated = soundings.inputs_used, soundings.diagnostics & Diagnostic.BAD_GEOLOCATION.value > 0
        failed, is_poor = used == 0, soundings.quality == Quality.NOT_RECOMMENDED
        shortfalls = {
            "retrieved but not recommended (quality 0)": ~failed & is_poor,
            "not retrieved, for lack of a possible time, place or angle": failed & unlocated,
            "not retrieved, for lack of usable radiances": failed & ~unlocated,
        }
        self.outcomes.update(count_outcomes(soundings))
        self.instruments.update(
            {name: np.count_nonzero(used & bit) for bit, name in INSTRUMENT_NAMES.items()}
        )
        self._shortfalls.update({cause: int(rows.sum()) for cause, rows in shortfalls.items()})

    def add(self, other: "Tally") -> None:
        for name, counts in vars(other).items():
            getattr(self, name).update(counts)

    def headline(self) -> str:
        return f"{self.outcomes.total()} footprints ({describe_outcomes(self.outcomes)})"

    def details(self) -> list[Section]:
        lines = {"instruments used": describe_instruments(self.instruments), **+self._shortfalls}
        return [Section(f"{name}: {value}") for name, value in lines.items()]
