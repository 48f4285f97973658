import logging
import os
import secrets
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from formats.samples import make_atmosphere, make_footprints, make_spectra
from iasi_retrieval.formats.spectra_netcdf import create_spectra_file
from iasi_service.cli import main
from iasi_service.settings import KafkaSettings

KAFKA_SCRIPT = Path(__file__).parents[2] / "scripts" / "kafka"


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("IASI_L2_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in a folder that holds spectra.nc and states.nc."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its own signals and logging
    monkeypatch.setattr(logging, "basicConfig", lambda **_: None)
    with create_spectra_file(Path("spectra.nc")) as file:
        file.append(make_spectra())
    with create_spectra_file(Path("states.nc")) as file:
        states = make_atmosphere()
        states.air_temperature[1] = np.nan
        file.append(make_footprints(3), states)

    def run_command(*arguments, status=0):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert ending.value.code == status, output.err
        return output.err if status else output.out

    return run_command


class Broker:
    def __init__(self, folder):
        self.folder = folder
        self.address = None

    def start(self):
        run = subprocess.run([KAFKA_SCRIPT, "start", self.folder], capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        self.address = run.stdout.splitlines()[-1]

    def stop(self):
        subprocess.run([KAFKA_SCRIPT, "stop", self.folder], check=True)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """A real Apache Kafka on loopback."""
    if not (shutil.which("java") and shutil.which("mvn")):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("the Kafka tests need Java 17 and Maven")
    broker = Broker(tmp_path_factory.mktemp("kafka"))
    try:
        broker.start()
        yield broker
    finally:
        broker.stop()


@pytest.fixture
def kafka(broker):
    """Topics and groups that no other test uses."""
    prefix = secrets.token_hex(4)
    names = ("input_topic", "output_topic", "dead_letter_topic", "serve_group", "export_group")
    return KafkaSettings(bootstrap_servers=broker.address, **{name: f"{prefix}.{name}" for name in names})


@pytest.fixture
def start(tmp_path):
    """Starts `iasi-l2` as a process, whose output goes to the file `process.log`."""
    processes = []

    def start_command(*arguments, **variables):
        log = tmp_path / f"{arguments[0]}-{len(processes)}.log"
        environment = os.environ | {
            f"IASI_L2_{name.upper()}": str(value) for name, value in variables.items()
        }
        with log.open("w") as stream:
            command = [sys.executable, "-m", "iasi_service", *map(str, arguments)]
            process = subprocess.Popen(command, env=environment, stdout=stream, stderr=stream, cwd=tmp_path)
        process.log = log
        processes.append(process)
        return process

    yield start_command
    for process in processes:
        process.kill()
        process.wait()
        print(f"{process.log.name}:\n{process.log.read_text()}")  # pytest shows this on failure
