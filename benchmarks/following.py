"""What `calibrate --follow` costs over time, and what a calibration costs `serve`, on a real Kafka.

docs/following.md explains the figures. Exits with 1 if a limit is broken.
"""

import argparse
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
from confluent_kafka import Producer

from iasi_retrieval.batches.footprints import SATELLITE_NAMES
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.physics.planck import radiance_per_kelvin
from iasi_retrieval.training.calibrating.calibrator import Calibrator
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.held_out import simulated_fields_of_regard
from iasi_retrieval.validation.simulated_forecast import with_forecast
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.calibrations import History
from iasi_service.settings.kafka import KafkaSettings
from soaking.deployment import Deployment, temporary_deployment, wait_until
from soaking.report import print_table
from timing.row import Row
from timing.scenes import LINE, ONE_SATELLITE, as_level1

_INTERVAL_S, _FIRST_TRY_LINES = 900, 30
_DRIFT_K = 0.1, 0.9  # of all IASI channels, at the start and at the end, so that calibrations keep coming
_BIAS_K = 0.4  # for the member that is calibrated
_MEMBERS = {"plain": {}, "calibrated": {"calibration": "follow"}}
_TURN_LINES = 6
_MOST_CORES, _MOST_MB, _MOST_GROWTH, _MOST_SLOWING = 0.5, 600, 0.1, 0.05


class Feed:
    """Fields of regard of the held-out weather day, with its clouds, microwave and a simulated forecast."""

    def __init__(self, data: Path, servers: str, lines: int) -> None:
        bundle, self._rng = load_bundle(), np.random.default_rng(0)
        day = simulated_fields_of_regard(
            Population(data, self._rng, held_out=True), bundle, lines * LINE // 4
        )
        self._pool = with_forecast(bundle, day.spectra, day.truth, self._rng)
        self._bundle = bundle
        self._per_kelvin = radiance_per_kelvin(bundle.instrument.wavenumber, 250.0).astype(np.float32)
        self._producer = Producer({"bootstrap.servers": servers, "log_level": 0})
        self._numbers = count()

    def line(self, run: int = 1) -> Spectra:
        """A new draw. The satellites take turns, each with a `run` of lines."""
        fields = self._rng.choice(len(self._pool) // 4, LINE // 4, replace=False)
        spectra, number = self._pool.take((4 * fields[:, None] + np.arange(4)).ravel()), next(self._numbers)
        where, satellites = spectra.footprints, list(SATELLITE_NAMES)
        where.satellite[:], where.scan_line[:] = satellites[number // run % len(satellites)], number
        where.field_of_view[:] = np.arange(LINE)
        return spectra

    def restart(self) -> None:
        """So that runs of lines begin with a turn."""
        self._numbers = count()

    def biased(self, spectra: Spectra, bias_k: float) -> Spectra:
        return as_level1(replace(spectra, radiance=spectra.radiance + bias_k * self._per_kelvin))

    def publish_calibration(self, bias_k: float) -> None:
        """One with all its parts. It is fitted once, and given to each satellite."""
        calibrator = Calibrator(self._bundle)
        for first in range(0, len(self._pool), LINE):
            spectra = self._pool.take(first + np.arange(LINE))
            spectra.footprints.satellite[:] = min(SATELLITE_NAMES)
            calibrator.offer(self.biased(spectra, bias_k))
        calibration, verdicts = calibrator.propose()
        if not (calibration and calibration.satellites[0].covariance.size):
            raise RuntimeError(f"no whole calibration: {verdicts}")
        parts = tuple(replace(calibration.satellites[0], satellite=code) for code in SATELLITE_NAMES)
        key, value, _ = History(self._bundle).message_for(replace(calibration, satellites=parts))
        self._producer.produce(KafkaSettings().calibration_topic, value, key)
        self._producer.flush()

    def send(self, spectra: Spectra, topic: str) -> None:
        for key, value in spectra_messages(spectra):
            self._producer.produce(topic, value, key)
        self._producer.flush()


def processor_s(deployment: Deployment, name: str) -> float:
    return deployment.cpu_seconds()[name]


def calibrator(deployment: Deployment, feed: Feed, minutes: float, speed: float) -> Iterator[Row]:
    """`speed` shortens the run: the feed, the interval and the share that is allowed all scale with it.

    On a slow machine the feed waits, so that nothing is skipped and no try is left out.
    """
    scaled = {"calibrate_interval_s": _INTERVAL_S / speed, "calibrate_core_share": min(1, 0.25 * speed)}
    deployment.launch("calibrate", "calibrate", "--follow", **scaled)
    deployment.wait_for_log("calibrate", "ready: ")
    line_s = LINE / (len(SATELLITE_NAMES) * ONE_SATELLITE)
    lines, per_try = round(60 * minutes / line_s), round(_INTERVAL_S / line_s)
    used_s, megabytes = processor_s(deployment, "calibrate"), []

    def taken(**fate: str) -> float:
        return deployment.metric("calibrate", "calibrate_messages_total", **fate)

    def has_tried() -> bool:
        compared = deployment.metric("calibrate", "calibrate_compared_footprints_total")
        return f'"compared": {compared:.0f},' in deployment.log("calibrate")

    for number, bias_k in enumerate(np.linspace(*_DRIFT_K, lines), 1):
        due = time.monotonic() + line_s / speed
        feed.send(feed.biased(feed.line(), bias_k), KafkaSettings().input_topic)
        time.sleep(max(0, due - time.monotonic()))
        if number % 20 == 0:
            wait_until(lambda sent=5 * number: sent - taken() < 200, "the calibrator caught up")
        if number % per_try == _FIRST_TRY_LINES or number == lines:
            wait_until(lambda sent=5 * number: taken() == sent and has_tried(), "the calibrator had its try")
        megabytes.append(deployment.memory("calibrate") / 1e6)
    cores = (processor_s(deployment, "calibrate") - used_s) / (60 * minutes)
    status = Path(f"/proc/{deployment.processes['calibrate'].pid}/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    medians = [np.median(quarter) for quarter in np.array_split(megabytes, 4)]
    tries = deployment.count_in_log("calibrate", "the next try")
    published = deployment.count_in_log("calibrate", "published calibration")
    yield Row("messages sent, and skipped", f"{5 * lines}, {taken(fate='skipped'):.0f}")
    deployment.end("calibrate", kill=False)
    yield Row("tries, and calibrations published", f"{tries}, {published}", "1 or more", published > 0)
    yield Row("cores of the calibrator", f"{cores:.2f}", f"{_MOST_CORES}", cores < _MOST_CORES)
    what, is_flat = "its memory in MB, median of each quarter", medians[3] < (1 + _MOST_GROWTH) * medians[1]
    yield Row(what, ", ".join(f"{one:.0f}" for one in medians), "10 % from the second to the last", is_flat)
    yield Row("its peak in MB", f"{peak:.0f}", f"{_MOST_MB}", peak < _MOST_MB)


def members(deployment: Deployment, feed: Feed, turns: int) -> Iterator[Row]:
    """They get the same scenes in turn: one without a bias, and one with a bias and its calibration."""
    sent = 0

    def clear_backlog(name: str, lines: list[Spectra]) -> float:
        before, bias_k = processor_s(deployment, name), _BIAS_K * (name == "calibrated")
        for line in lines:
            feed.send(feed.biased(line, bias_k), f"{name}.input_topic")
        wait_until(lambda: deployment.count_in_log(name, "was published") == sent, "all was published")
        return processor_s(deployment, name) - before

    for name, own in _MEMBERS.items():
        topics = {f"kafka__{one}": f"{name}.{one}" for one in ("input_topic", "output_topic", "serve_group")}
        deployment.launch(name, "serve", workers=1, latency_budget_s="off", **topics, **own)
        deployment.wait_for_log(name, "ready: ")
    seen = deployment.count_in_log("calibrated", "in force: calibration")
    feed.publish_calibration(_BIAS_K)
    deployment.wait_for_log("calibrated", "in force: calibration", seen)
    for order, run in {"line by line": 1, "in granules": _TURN_LINES}.items():
        seconds = []
        for _ in range(turns + 1):
            lines, sent = [feed.line(run) for _ in range(_TURN_LINES)], sent + 5 * _TURN_LINES
            seconds.append([clear_backlog(name, lines) for name in _MEMBERS])
        plain, calibrated = np.transpose(seconds[1:])  # the first turn prepares the stages
        slowing, rate = calibrated.sum() / plain.sum() - 1, turns * _TURN_LINES * LINE / plain.sum()
        error = np.std(calibrated / plain, ddof=1) / np.sqrt(turns)
        what = f"processor time of `serve` with a calibration, the satellites coming {order}"
        result = f"{100 * slowing:+.1f} ± {100 * error:.1f} %, from {rate:,.0f} footprints/s"
        yield Row(what, result, "+5 %", slowing < _MOST_SLOWING)
    memory = ", ".join(f"{deployment.memory(name) / 1e6:.0f}" for name in _MEMBERS)
    yield Row("memory of `serve` in MB, without and with it", memory)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("--minutes", type=float, default=120, help="of data from three satellites, or 0")
    parser.add_argument("--speed", type=float, default=4, help="how much faster than in nature they come")
    parser.add_argument("--turns", type=int, default=20, help="of six scan lines, for each member, or 0")
    parser.add_argument("--pool", type=int, default=60, help="scan lines of scenes to draw from")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # to stop the broker on the way
    with temporary_deployment() as deployment:
        feed = Feed(options.data, deployment.servers, options.pool)
        rows = list(calibrator(deployment, feed, options.minutes, options.speed)) if options.minutes else []
        feed.restart()
        rows += members(deployment, feed, options.turns) if options.turns else []
    print_table(rows)
    return 0 if all(row.met for row in rows if row.met is not None) else 1


if __name__ == "__main__":
    sys.exit(main())
