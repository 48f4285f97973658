"""Brokers and the service's commands as real processes, all in one folder."""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

from timing.commands import command_line, environment, tree_bytes

_KAFKA_SCRIPT = Path(__file__).parents[2] / "scripts" / "kafka"
_PATIENCE_S = 600
# Root may write to a read-only folder, unless it gives that up.
_UNPRIVILEGED = (
    [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
)


def wait_until(condition: Callable[[], object], what: str) -> None:
    """Raises TimeoutError after ten minutes."""
    give_up = time.monotonic() + _PATIENCE_S
    while not condition():
        if time.monotonic() > give_up:
            raise TimeoutError(f"waited in vain until {what}")
        time.sleep(0.2)


class Deployment:
    """Nothing restarts a process but the fault that ended it."""

    def __init__(self, folder: Path, brokers: int = 1) -> None:
        self.folder, self.brokers = folder, brokers
        self.incoming, self.products = folder / "incoming", folder / "products"
        self.incoming.mkdir()
        self.servers = ""
        self.processes: dict[str, psutil.Popen] = {}
        self._launches: dict[str, tuple[list[str], dict[str, str]]] = {}

    def start_broker(self, number: int | None = None) -> None:
        """That of this number, or all."""
        size = [] if number else ["--brokers", str(self.brokers)]
        output = subprocess.check_output(
            [_KAFKA_SCRIPT, "start", self._broker_folder(number), *size], text=True
        )
        self.servers = self.servers or output.splitlines()[-1]

    def stop_broker(self, number: int | None = None) -> None:
        subprocess.run([_KAFKA_SCRIPT, "stop", self._broker_folder(number)], check=True)

    def broker(self, number: int) -> psutil.Process:
        return psutil.Process(int((self._broker_folder(number) / "kafka.pid").read_text()))

    def _broker_folder(self, number: int | None) -> Path:
        return self.folder / "kafka" / (str(number) if number and self.brokers > 1 else "")

    def launch(
        self,
        name: str,
        *arguments: object,
        niceness: int = 0,
        variables: Mapping[str, str] | None = None,
        **settings: object,
    ) -> None:
        """Run `iasi-l2 ARGUMENTS` with these settings, and otherwise the defaults."""
        settings |= {"kafka__bootstrap_servers": self.servers, "http_port": 0}
        command = [*_UNPRIVILEGED, "nice", "-n", str(niceness), *command_line(*arguments)]
        self._launches[name] = command, {**environment(**settings), **(variables or {})}
        self.restart(name)

    def restart(self, name: str) -> None:
        command, variables = self._launches[name]
        with (self.folder / f"{name}.log").open("a") as log:
            self.processes[name] = psutil.Popen(command, env=variables, stdout=log, stderr=log)

    def end(self, name: str, *, kill: bool) -> None:
        process = self.processes.pop(name)
        if process.poll() is not None:
            raise RuntimeError(f"{name} ended by itself: see its log")
        process.kill() if kill else process.terminate()
        if (status := process.wait(_PATIENCE_S)) and not kill:
            raise RuntimeError(f"{name} answered SIGTERM with status {status}: see its log")

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text()

    def count_in_log(self, name: str, text: str) -> int:
        return self.log(name).count(text)

    def wait_for_log(self, name: str, text: str, seen_before: int = 0) -> None:
        def logged() -> bool:
            if self.processes[name].poll() is not None:
                raise RuntimeError(f"{name} ended by itself: see its log")
            return self.count_in_log(name, text) > seen_before

        wait_until(logged, f"{name} logged {text!r}")

    def metric(self, name: str, metric: str, **labels: str) -> float:
        """The sum of the series with these labels."""
        port = re.findall(r"monitoring on [\d.]+:(\d+)", self.log(name))[-1]
        with closing(HTTPConnection("127.0.0.1", int(port), timeout=_PATIENCE_S)) as connection:
            connection.request("GET", "/metrics")
            families = text_string_to_metric_families(connection.getresponse().read().decode())
        series = (one for family in families for one in family.samples if one.name == f"iasi_l2_{metric}")
        return sum(one.value for one in series if labels.items() <= one.labels.items())

    def memory(self, name: str) -> int | None:
        """Bytes of the process and its children, if it runs."""
        with suppress(KeyError, psutil.Error):
            return tree_bytes(self.processes[name])
        return None

    def cpu_seconds(self) -> dict[str, float]:
        """What each command has used so far, with its children, and so have the brokers and this process."""
        everyone = {name: [process, *process.children()] for name, process in self.processes.items()}
        everyone["brokers"] = [self.broker(number + 1) for number in range(self.brokers)]
        everyone["feed and observer"] = [psutil.Process()]
        return {name: sum(sum(one.cpu_times()[:2]) for one in own) for name, own in everyone.items()}

    def close(self) -> None:
        for process in self.processes.values():
            with suppress(psutil.Error):
                process.kill()
            process.wait()
        self.stop_broker()


@contextmanager
def temporary_deployment() -> Iterator[Deployment]:
    """With its broker started. Nothing is left afterwards."""
    with tempfile.TemporaryDirectory(prefix="iasi-l2-") as folder:
        deployment = Deployment(Path(folder))
        try:
            deployment.start_broker()
            yield deployment
        finally:
            deployment.close()
