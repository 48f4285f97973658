import logging
import os
import secrets
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from formats.samples import make_atmosphere, make_footprints, make_spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_service.cli import main
from iasi_service.settings.kafka import KafkaSettings
from service.broker import Broker
from service.probes import require
from service.topics import Topics

STAND_IN = Path(__file__).with_name("stand_in.py")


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


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """A real Apache Kafka on loopback."""
    require("java", "mvn")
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
    names = [name for name in KafkaSettings.model_fields if name.endswith(("_topic", "_group"))]
    own = {name: f"{prefix}.{name}" for name in names}
    return KafkaSettings(bootstrap_servers=broker.address, **own)


@pytest.fixture
def topics(kafka):
    """The test's topics, created, and seen through a client that shares no code with the service."""
    with Topics(kafka) as topics:
        yield topics


@pytest.fixture(scope="session")
def bytecode_cache(tmp_path_factory):
    """Where Python may write no bytecode, each process would spend seconds compiling its imports."""
    folder = str(tmp_path_factory.mktemp("bytecode"))
    return {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder} if sys.dont_write_bytecode else {}


@pytest.fixture
def start(tmp_path, bytecode_cache):
    """Starts `iasi-l2` as a process, whose output goes to the file `process.log`.

    With `tree`, it is the code in that folder. With `fake`, the retrieval is that of stand_in.py, and takes
    so many seconds for a message's 1DVar.
    """
    processes = []

    def start_command(*arguments, kafka=None, fake=None, tree=None, wrapper=(), **variables):
        log = tmp_path / f"{arguments[0]}-{len(processes)}.log"
        unknown = {"calibration_topic"} if tree else None  # to the releases
        given = kafka.model_dump(exclude_defaults=True, exclude=unknown) if kafka else {}
        variables = {"http_port": 0} | {f"kafka__{name}": value for name, value in given.items()} | variables
        environment = (
            os.environ
            | bytecode_cache
            | {f"IASI_L2_{name.upper()}": str(value) for name, value in variables.items()}
        )
        if tree:
            environment["PYTHONPATH"] = f"{tree / 'retrieval'}{os.pathsep}{tree / 'service'}"
        stand_in = tree / "tests" / "service" / "stand_in.py" if tree else STAND_IN
        program = ["-m", "iasi_service"] if fake is None else ["-P", stand_in, fake]
        with log.open("w") as stream:
            command = [*wrapper, sys.executable, *map(str, [*program, *arguments])]
            process = subprocess.Popen(command, env=environment, stdout=stream, stderr=stream, cwd=tmp_path)
        process.log = log
        processes.append(process)
        return process

    yield start_command
    for process in processes:
        process.kill()
        process.wait()
        print(f"{process.log.name}:\n{process.log.read_text()[-4000:]}")  # pytest shows this on failure
