"""From arrival to publication through a real Kafka, by the broker's time stamps."""

import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from soaking.deployment import temporary_deployment
from soaking.release import released_variables
from soaking.trial import Trial
from timing.row import Row
from timing.scenes import LINE, ONE_SATELLITE, shared_scenes

_SATELLITES = 3
_LINES = 200  # 9 minutes
_WARM_UP_LINES = 6  # for the broker's just-in-time compiler
_TARGET = 0.7  # of the release's p99


def measure(data: Path) -> list[Row]:
    """Today's member and the release's, with the default settings, get their scan lines in turn.

    Each is idle while the other works. They share the machine with the broker.
    """
    line, versions = shared_scenes().line(clear_share=1), {"today": {}, "release": released_variables()}
    with temporary_deployment() as deployment, ExitStack() as members:
        trials = [Trial(deployment, name, line) for name in versions]
        for trial, variables in zip(trials, versions.values(), strict=True):
            members.enter_context(trial.serving(variables=variables))
            trial.send(_WARM_UP_LINES)
            trial.wait_until_published()
        start, pause_s = time.time(), LINE / (_SATELLITES * ONE_SATELLITE) / len(trials)
        for number, trial in enumerate(_LINES * trials, 1):
            trial.send(1)
            time.sleep(max(0, start + number * pause_s - time.time()))
        for trial in trials:
            trial.wait_until_published()
    if trials[0].observer.counts["analysed"] < 0.99 * LINE * trials[0].lines_sent:
        raise RuntimeError("the footprints did not all get their 1DVar")
    # The stamps are in whole milliseconds.
    today, before = (np.percentile(1000 * one.latencies_since(start - 0.001), [50, 99]) for one in trials)
    what, share = f"arrival to publication, {_SATELLITES} satellites, all clear", float(today[1] / before[1])
    return [
        Row(f"{what}: p50", f"{today[0]:.0f} ms", release=f"{before[0]:.0f} ms"),
        Row(
            f"the same: p99 over {_LINES} scan lines",
            f"{share:.2f} of the release: {today[1]:.0f} ms",
            f"under {_TARGET}",
            share < _TARGET,
            f"{before[1]:.0f} ms",
        ),
    ]
