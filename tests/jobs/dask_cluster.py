"""A real Dask scheduler and workers, each a process on loopback."""

import os
import subprocess
import sys
from pathlib import Path

import psutil

from service.probes import wait_for

_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
_PROBE = Path(__file__).with_name("worker_probe.py")


class Cluster:
    """Its processes work in `folder`, where `worker_probe.py` takes its orders."""

    def __init__(self, folder):
        self.folder, self.file, self._processes = folder, folder / "scheduler.json", []

    def start_scheduler(self):
        scheduler = self._start("scheduler", "--port", "0")
        wait_for(lambda: self.file.exists() and self.file.read_text().endswith("}"), scheduler)
        return scheduler

    def start_worker(self, *options):
        own = "--nthreads", "1", "--local-directory", self.folder, "--preload", _PROBE
        return self._start("worker", *own, *options)

    def hold_next_product(self):
        (self.folder / "hold").touch()

    def holder(self):
        """The process id of the worker that has stopped in the middle of that product."""
        return int(wait_for(lambda: list(self.folder.glob("held.*")))[0].suffix[1:])

    def loads(self):
        """A process id for each time that a worker has loaded the model."""
        return [int(line) for line in (self.folder / "loads").read_text().split()]

    def stop(self):
        for process in self._processes:
            if process.poll() is None:
                for one in [process, *psutil.Process(process.pid).children()]:
                    one.kill()
            process.wait()

    def _start(self, role, *options):
        command = [sys.executable, "-m", "dask", role, *_LOOPBACK, "--scheduler-file", self.file, *options]
        environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}  # 3 take too long
        with (self.folder / f"{role}.log").open("a") as log:
            self._processes.append(subprocess.Popen(command, cwd=self.folder, env=environment, stderr=log))
        return self._processes[-1]
