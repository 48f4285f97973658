"""Members of both releases between `ingest --watch` and granules, under load and one fault after another."""

import random
import sys
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from iasi_service.settings.kafka import KafkaSettings
from soaking.deployment import Deployment, wait_until
from soaking.faults import EXPORTS, all_faults
from soaking.feed import Feed
from soaking.observer import Observer
from soaking.release import released_variables
from timing.row import Row
from timing.scenes import LINE, Scenes

_MEMBERS = ("serve-1", "serve-2")
_FOLLOWED = ("serve-1", "ingest", "export-2")  # for their memory
_GRANULE_S = 180
_CLEAR_SHARE = 0.1
_CALM_SHARE = 0.022  # of the duration, before each fault
_CAUGHT_UP_S = 4.0  # the watched folder alone takes two
_MB = 1e6


class Endurance:
    """A fault lasts from its start until the backlog that it caused has been published."""

    def __init__(self, deployment: Deployment, scenes: Scenes, rate: float, duration_s: float) -> None:
        self._deployment, self._rate, self._duration_s = deployment, rate, duration_s
        self._feed = Feed(deployment.incoming, scenes, _CLEAR_SHARE)
        self._observer = Observer(KafkaSettings(bootstrap_servers=deployment.servers))
        self._faults: dict[str, tuple[float, float]] = {}
        self._memory: dict[str, list[int]] = defaultdict(list)
        self._cores: dict[str, list[float]] = defaultdict(list)
        self._stop_sampling = threading.Event()

    def run(self, outage_s: float, seed: int) -> list[Row]:
        deployment, feed, observer = self._deployment, self._feed, self._observer
        deployment.launch("ingest", "ingest", "--watch", deployment.incoming, microwave_wait_s=0)
        for name in EXPORTS:  # the second stands by
            deployment.launch(name, "export", deployment.products, "--granule", _GRANULE_S)
            deployment.wait_for_log(name, "exporting")
        for name in _MEMBERS:
            deployment.launch(name, "serve")
        deployment.launch("serve-released", "serve", variables=released_variables())
        for name in (*_MEMBERS, "serve-released"):
            deployment.wait_for_log(name, "ready: ")
        with ThreadPoolExecutor(3) as threads:
            try:
                helpers = [threads.submit(observer.run), threads.submit(self._sample_memory)]
                feeding = threads.submit(feed.run, self._rate, self._duration_s, observer.is_published)
                self._inject_faults(outage_s, random.Random(seed))
                feeding.result()
                self._stop_sampling.set()
                self._drain()
            finally:
                for stop in (feed.stop, observer.stop, self._stop_sampling):
                    stop.set()
        for helper in helpers:
            helper.result()
        for name in list(deployment.processes):
            deployment.end(name, kill=False)
        return [*self._delivery(), *self._latency(outage_s), *self._memory_use(), self._cpu_use()]

    def _inject_faults(self, outage_s: float, moments: random.Random) -> None:
        end = time.time() + self._duration_s
        for name, inject in all_faults(self._deployment, outage_s).items():
            self._stay_calm(_CALM_SHARE * self._duration_s * moments.uniform(0.5, 1.5))
            if (start := time.time()) > end - _CAUGHT_UP_S:
                return
            inject()
            self._wait_until_caught_up(time.time())
            self._faults[name] = start, time.time()
            print(f"{name}: over after {time.time() - start:.0f} s", file=sys.stderr)

    def _stay_calm(self, duration_s: float) -> None:
        before = self._deployment.cpu_seconds()
        time.sleep(duration_s)
        for name, used_s in self._deployment.cpu_seconds().items():
            self._cores[name].append((used_s - before.get(name, used_s)) / duration_s)

    def _wait_until_caught_up(self, cured: float) -> None:
        def caught_up() -> bool:
            due = max(cured, time.time() - _CAUGHT_UP_S)
            lines = (line for line, delivered in enumerate(self._feed.delivered) if delivered < due)
            return all(map(self._observer.is_published, lines))

        wait_until(caught_up, "the backlog was published")

    def _drain(self) -> None:
        """Until all is published. One `export` that ends when it is idle then writes the last granules."""
        deployment, lines = self._deployment, range(len(self._feed.delivered))
        with suppress(TimeoutError):  # the figures tell
            wait_until(lambda: all(map(self._observer.is_published, lines)), "all was published")
        for name in EXPORTS:
            deployment.end(name, kill=False)
        deployment.launch(
            "export-last", "export", deployment.products, "--granule", _GRANULE_S, "--idle-timeout", 3
        )
        if deployment.processes.pop("export-last").wait():
            raise RuntimeError("the last export failed: see its log")

    def _sample_memory(self) -> None:
        while not self._stop_sampling.wait(2):
            for name in _FOLLOWED:
                if size := self._deployment.memory(name):
                    self._memory[name].append(size)

    def _product_files(self) -> list[Path]:
        return list(self._deployment.products.glob("*.nc"))

    def _delivery(self) -> list[Row]:
        sent, counts = LINE * len(self._feed.delivered), self._observer.counts
        exported, intervals, disordered = [], [], 0
        for path in self._product_files():
            with h5py.File(path) as file:  # which, unlike netCDF4, reads only what it is asked for
                exported += (own := LINE * file["scan_line"][:] + file["field_of_view"][:]).tolist()
                starts = (file["time"][:] // (1000 * _GRANULE_S)).tolist()
                intervals.append(frozenset(zip(file["satellite"][:].tolist(), starts, strict=True)))
            disordered += bool((np.diff(own) <= 0).any()) or len(intervals[-1]) > 1
        by_release = self._deployment.count_in_log("serve-released", "was published")
        unpublished = sent - sum(map(len, self._observer.footprints.values()))
        unexported, doubled = len(set(range(sent)) - set(exported)), len(exported) - len(set(exported))
        return [
            Row("footprints sent", f"{sent:,} in {self._duration_s:.0f} s, {self._rate:.0f} a second"),
            Row("due a 1DVar; of those, shed", _shares(counts["analysed"], counts["shed"], sent)),
            Row("footprints not published", str(unpublished), "0", not unpublished),
            Row("footprints not in a file", str(unexported), "0", not unexported),
            Row("footprints in two files", str(doubled), "0", not doubled),
            Row("files; satellites and intervals", f"{len(intervals)}; {len(set(intervals))}"),
            Row("files out of scan order, or of two intervals", str(disordered), "0", not disordered),
            Row("results of the released member", f"{by_release:,}", "some", by_release > 0),
            Row("dead letters", str(counts["dead"]), "0", not counts["dead"]),
            Row("results published again", str(counts["repeated"])),
        ]

    def _latency(self, outage_s: float) -> list[Row]:
        arrivals, latencies = self._observer.latencies()
        calm = np.ones(len(arrivals), bool)
        for start, end in self._faults.values():
            calm &= (arrivals < start - 1) | (arrivals > end)  # a fault also hits what is in hand
        median, p99 = np.percentile(latencies[calm], [50, 99]) if calm.any() else (np.nan, np.nan)
        planned = len(all_faults(self._deployment, outage_s))
        return [
            Row("faults injected", str(len(self._faults)), f"all {planned}", len(self._faults) == planned),
            *(Row(f"{name}: until caught up", f"{b - a:.0f} s") for name, (a, b) in self._faults.items()),
            Row("messages outside the faults", f"{calm.mean():.0%}", "over 25%", calm.mean() > 0.25),
            Row("arrival to publication there, median", f"{median:.3f} s"),
            Row("arrival to publication there, p99", f"{p99:.3f} s", "under 1 s", p99 < 1),
            Row("arrival to publication, worst of all", f"{latencies.max():.1f} s"),
        ]

    def _memory_use(self) -> list[Row]:
        rows = []
        for name, sizes in sorted(self._memory.items()):
            _, early, _, late = (np.median(part) / _MB for part in np.array_split(sizes, 4))
            peak, what = max(sizes) / _MB, f"memory of {name}: peak; second and last quarter"
            result, met = f"{peak:.0f} MB; {early:.0f} and {late:.0f} MB", peak < 1000 and late < 1.1 * early
            rows.append(Row(what, result, "under 1000 MB; under +10%", bool(met)))
        return rows

    def _cpu_use(self) -> Row:
        shares = (f"{name} {np.median(cores):.2f}" for name, cores in sorted(self._cores.items()))
        return Row("cores in use outside the faults", ", ".join(shares))


def _shares(analysed: int, shed: int, sent: int) -> str:
    return f"{(analysed + shed) / sent:.0%}; {shed / max(analysed + shed, 1):.1%}"
