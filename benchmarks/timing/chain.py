"""The retrieval chain on one core: its stages, whole scan lines, and the machine's limit."""

from functools import cache
from pathlib import Path

import numpy as np

from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.chain.processor import Processor
from timing.baseline import Baseline, baseline
from timing.commands import on_one_core
from timing.operations import operations, sgemm_rate
from timing.row import Row
from timing.scenes import LINE, mixed_lines, sea_lines
from timing.spying import seconds_of, spying

CLEAR, MIXED = "all clear, profiles alone", "mixed skies"
_STAGES = {
    "screening": "stages.screening.Screen.__call__",
    "scores": "stages.subspace.scores._BandEstimator._projection",
    "first guess": "stages.first_guess.guesser.FirstGuesser.guess",
    "cloud test, with the call that the 1DVar shares": "chain.processor.judge_clouds",
    "1DVar": "stages.onedvar.analysis.OneDVar.analyse",
    "gases": "stages.composition.gases.Gases.retrieve",
    "plume indices": "stages.composition.plumes.PlumeFinder.indices",
    "errors and flags": "chain.processor.Processor._rated",
}
_ROUNDS = 3
_SHARE_OF_THE_LIMIT, _COMPOSITION_ADDS = {CLEAR: 0.5, MIXED: 0.4}, 0.25


@cache
def processor(composition: bool) -> Processor:
    return Processor(load_bundle(), composition=composition)


def workloads(data: Path) -> dict[str, tuple[Processor, list[Spectra]]]:
    """The work that the release does, and today's default on a realistic mix."""
    return {CLEAR: (processor(False), sea_lines(1.0)), MIXED: (processor(True), mixed_lines(data))}


def measure(data: Path) -> list[Row]:
    """What is compared takes turns, since a shared host changes its pace from second to second."""
    skies, rows = {"all clear": sea_lines(1.0), MIXED: mixed_lines(data)}, []
    with on_one_core(), baseline() as release:
        for name, (own, lines) in workloads(data).items():
            rows += [_rate(name, own, lines, release), _limit(name, own, lines)]
        rows += [_composition(sky, lines) for sky, lines in skies.items()]
        clear, mixed = (_stage_microseconds(lines) for lines in skies.values())
    times = zip([*_STAGES, "the rest"], clear, mixed, strict=True)
    return rows + [
        Row(f"stage, all clear / mixed: {stage}", f"{a:.0f} / {b:.0f} µs") for stage, a, b in times
    ]


def _rate(name: str, own: Processor, lines: list[Spectra], release: Baseline) -> Row:
    turns = [(seconds_of(own.retrieve, line), release.chain_seconds(line)) for line in (1 + _ROUNDS) * lines]
    today, before = LINE / np.median(turns[len(lines) :], axis=0)
    return Row(f"chain, {name}", f"{today:,.0f} footprints/s", release=f"{before:,.0f}")


def _limit(name: str, own: Processor, lines: list[Spectra]) -> Row:
    counts, target = [operations(load_bundle(), own, line) for line in lines], _SHARE_OF_THE_LIMIT[name]
    rates, seconds = np.transpose(
        [(sgemm_rate(), seconds_of(own.retrieve, line)) for line in _ROUNDS * lines]
    )
    share = float(np.median(_ROUNDS * counts / rates / seconds))
    count, rate = np.mean(counts) / LINE / 1e6, np.median(rates) / 1e9
    result = f"{share:.2f}: {count:.1f} MFLOP a footprint at {rate:.0f} GFLOPS"
    return Row("its share of the limit", result, str(target), share >= target)


def _composition(sky: str, lines: list[Spectra]) -> Row:
    """Without them the indices are still computed, for the quality flag; so their time is taken off too."""
    ratios = []
    for line in (1 + _ROUNDS) * lines:
        whole = seconds_of(processor(True).retrieve, line)
        with spying({"indices": _STAGES["plume indices"]}) as calls:
            without = seconds_of(processor(False).retrieve, line)
        ratios.append(whole / (without - sum(call.seconds for call in calls["indices"])))
    added = float(np.median(ratios[len(lines) :])) - 1
    target = f"at most {100 * _COMPOSITION_ADDS:.0f} %"
    return Row(
        f"what gases and indices add, {sky}", f"{100 * added:.0f} %", target, added <= _COMPOSITION_ADDS
    )


def _stage_microseconds(lines: list[Spectra]) -> np.ndarray:
    times = []
    for line in lines:
        with spying(_STAGES) as calls:
            whole = seconds_of(processor(True).retrieve, line)
        stages = [sum(call.seconds for call in each) for each in calls.values()]
        times.append([*stages, whole - sum(stages)])
    return 1e6 * np.median(times, axis=0) / LINE
