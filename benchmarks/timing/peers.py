"""The same footprints through pyOptimalEstimation, and through the tests' plain numpy reference."""

import io
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from pyOptimalEstimation import optimalEstimation

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Convergence
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle, load_bundle
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.stages.onedvar.analysis import Problem
from iasi_retrieval.stages.onedvar.checks import at_most_saturated
from iasi_retrieval.validation.measure import profile_errors
from timing.chain import CLEAR, MIXED, workloads
from timing.commands import on_one_core
from timing.row import Row
from timing.scenes import LINE
from timing.spying import seconds_of, spying

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from reference import ReferenceChain

_TIMES_THE_PEER = {CLEAR: 75, MIXED: 40}
_SAME_AS_PEER, _SAME_AS_REFERENCE = 0.05, 0.01  # K
_PEERS_A_TURN = 10  # footprints, after which the chain is timed again


def measure(data: Path) -> list[Row]:
    bundle = load_bundle()
    with on_one_core():
        return [
            row
            for name, (processor, (line, *_)) in workloads(data).items()
            for row in (
                *_against_the_peer(bundle, name, processor, line),
                _reference(bundle, name, processor, line),
            )
        ]


def _against_the_peer(bundle: Bundle, name: str, processor: Processor, line: Spectra) -> list[Row]:
    with spying(
        {"jobs": "chain.scheduling._analyse", "1DVar": "stages.onedvar.analysis.OneDVar.analyse"}
    ) as calls:
        ours = processor.retrieve(line)
    answers, peer_s, chain_s = {}, [], []
    for ((job, group, _), _), ((onedvar, scores, guess, classes, *_), _) in zip(*calls.values(), strict=True):
        for number, row in enumerate(group.rows[job.rows]):
            if len(peer_s) % _PEERS_A_TURN == 0:
                chain_s.append(seconds_of(processor.retrieve, line) / LINE)
            own, start = guess.take([number]), time.perf_counter()
            state = _by_the_peer(onedvar.problem(scores[[number]], own, classes.take([number])))
            peer_s.append(time.perf_counter() - start)
            if state is not None and ours.convergence[row] == Convergence.CONVERGED_ACCEPTED:
                answers[row] = at_most_saturated(
                    bundle.onedvar.basis.changed_atmosphere(own.atmosphere, state)
                )
    gain, target = np.median(peer_s) / np.median(chain_s), _TIMES_THE_PEER[name]
    apart = profile_errors(ours.best.take(list(answers)), Atmosphere.concatenate(list(answers.values())))
    both = f"both converge on {len(answers)} of {len(peer_s)}"
    return [
        Row(
            f"chain, {name}, over pyOptimalEstimation's 1DVar alone",
            f"{gain:.0f} times; it takes {1e3 * np.median(peer_s):.0f} ms",
            f"{target} times",
            bool(gain >= target),
        ),
        Row(
            "its answer, RMS from ours",
            f"{apart.temperature_k:.3f} K, {apart.humidity_percent:.1f} %; {both}",
            f"{_SAME_AS_PEER} K",
            apart.temperature_k <= _SAME_AS_PEER,
        ),
    ]


def _by_the_peer(problem: Problem) -> np.ndarray | None:
    """With its defaults, on our whitened measurements. One call of our model serves both its callbacks."""
    fit, (count,), mean, precision, _ = problem
    size, row = mean.shape[1], np.zeros(1, int)
    prior, used = np.linalg.inv(precision.values[0].astype(float)), []

    def forward(state):
        departure = fit.evaluate(state.to_numpy(float)[None], row, linearise=True)[0][0]
        if not used:
            used.extend(np.flatnonzero(fit.transposed(row)[0].any(axis=0)))
        return -departure[used]

    estimation = optimalEstimation(
        x_vars=[f"x{i}" for i in range(size)],
        x_a=np.zeros(size),
        S_a=(prior + prior.T) / 2,
        y_vars=[f"y{i}" for i in range(count)],
        y_obs=np.zeros(count),
        S_y=np.eye(count),
        forward=forward,
        userJacobian=lambda *_: fit.transposed(row)[0].T[used].astype(float),
        verbose=False,
    )
    with redirect_stdout(io.StringIO()):
        return mean + estimation.x_op.to_numpy(float) if estimation.doRetrieval() else None


def _reference(bundle: Bundle, name: str, processor: Processor, line: Spectra) -> Row:
    ours = processor.retrieve(line)
    plain = ReferenceChain(bundle, microwave=name == MIXED).retrieve(line, ours.cloudiness)
    largest = max(
        np.abs(ours.best.air_temperature[row] - one.analysis.profiles.temperature).max()
        for row, one in enumerate(plain)
        if ours.convergence[row] == Convergence.CONVERGED_ACCEPTED
    )
    target, met = f"{_SAME_AS_REFERENCE} K", bool(largest <= _SAME_AS_REFERENCE)
    return Row("the float64 reference's answer, furthest from ours", f"{largest:.4f} K", target, met)
