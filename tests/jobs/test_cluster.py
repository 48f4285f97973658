"""Reprocessing on Dask, with a real scheduler and worker processes."""

import json
import os
import shutil
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import dask
import pytest
from distributed import Client

import iasi_retrieval as iasi
from formats.samples import OKHOTSK, microwave_file
from iasi_retrieval.jobs import one_file
from iasi_retrieval.jobs.product_folder import ProductFolder
from jobs.dask_cluster import Cluster
from jobs.test_resuming import save, written
from service.probes import PATIENCE_S

COMMAND = "retrieve", "in", "--per-file", "-o", "out"


@pytest.fixture
def inputs(scan_line, processor, tmp_path, monkeypatch):
    """Six files of eight footprints in `in`, and the folder `out`."""
    monkeypatch.chdir(tmp_path)
    for name in ("in", "out"):
        Path(name).mkdir()
    for number in range(6):
        save(f"in/{number}.nc", scan_line[0].take(slice(8 * number, 8 * number + 8)))
    processor.warm_up()  # or each worker would compile


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    try:
        cluster.scheduler = cluster.start_scheduler()
        yield cluster
    finally:
        cluster.stop()


def contents(folder):
    """All but the notes, also what is hidden."""
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name != ".iasi-l2"}


@pytest.mark.slow
def test_a_killed_worker_loses_nothing_and_doubles_nothing_and_each_loads_the_model_once(
    run,
    inputs,
    cluster,
    data,
    monkeypatch,
):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    shutil.copyfile(data / OKHOTSK, "in/iasi")
    shutil.copyfile(microwave_file(data, "mhsa_55"), "in/mhs")
    workers = [cluster.start_worker("--no-nanny").pid for _ in range(2)]
    address = json.loads(cluster.file.read_text())["address"]
    cluster.hold_next_product()
    with ThreadPoolExecutor() as killer:
        killing = killer.submit(lambda: os.kill(cluster.holder(), signal.SIGKILL))
        text = " ".join(run(*COMMAND, "--scheduler", address).split())
        killing.result()

    assert "gave a product 7" in text and "IASI: 107; AMSU-A: 0; MHS: 59" in text
    assert sorted(cluster.loads()) == sorted(workers)
    Path("alone").mkdir()
    iasi.reprocess("in", "alone", 1)
    assert contents("out") == contents("alone")

    # Either way of running resumes the other, and a later run finds the model loaded.
    before = written()
    assert "had their product already 7" in " ".join(run(*COMMAND).split())
    Path("out", lost := min(before)).unlink()
    assert "gave a product 1" in " ".join(run(*COMMAND, "--scheduler", cluster.file).split())
    assert {name for name, _ in before.items() ^ written().items()} == {lost}
    assert len(cluster.loads()) == 2


@pytest.mark.slow
def test_a_file_that_kills_its_workers_fails_alone_and_a_lost_scheduler_is_named(inputs, cluster):
    Path("in/0.nc").rename("in/poison")
    cluster.start_worker()  # with a nanny, which starts it again
    with Client(scheduler_file=str(cluster.file), set_as_default=False) as client:
        with pytest.warns(UserWarning, match="poison: each worker that took it died") as caught:
            assert len(iasi.reprocess("in", "out", executor=client)) == 5
        assert sum("died" in str(one.message) for one in caught) == 1

        Path("in/poison").rename("in/0.nc")
        cluster.hold_next_product()
        with ThreadPoolExecutor() as caller:
            resuming = caller.submit(iasi.reprocess, "in", "out", executor=client.get_executor())
            cluster.holder()
            cluster.scheduler.kill()
            with pytest.raises(iasi.InputError, match="the scheduler was lost; run again to resume"):
                resuming.result(PATIENCE_S)
    assert len(contents("out")) == 5
    assert len(iasi.reprocess("in", "out", 1)) == len(contents("out")) == 6


def test_what_stands_between_the_command_and_a_scheduler_is_named(run, inputs, monkeypatch):
    assert "--scheduler needs --per-file" in run("retrieve", "in", "-o", "p.nc", "--scheduler", "x", status=1)
    assert "address is empty" in run(*COMMAND, "--scheduler", "", status=1)
    assert "no such scheduler file" in run(*COMMAND, "--scheduler", "gone.json", status=1)
    with closing(socket.socket()) as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "nothing://127.0.0.1"):
            assert f"cannot reach a Dask scheduler at {address}" in run(
                *COMMAND, "--scheduler", address, status=1
            )
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "iasi-l2[dask]" in run(*COMMAND, "--scheduler", "nothing://127.0.0.1", status=1)
    with pytest.raises(iasi.InputError, match="Executor or a Dask Client, not str"):
        iasi.reprocess("in", "out", executor="nothing://127.0.0.1")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((one_file, "version", lambda _: "0.0.1"), "has iasi-l2 0.0.1, but the run needs"),
        ((ProductFolder, "unnamed", lambda *_: Path("elsewhere/p.nc")), "does not see elsewhere"),
    ],
)
def test_a_worker_that_cannot_take_part_stops_the_run_with_the_cause(inputs, monkeypatch, fault, cause):
    monkeypatch.setattr(*fault)
    with ThreadPoolExecutor(1) as executor, pytest.raises(iasi.InputError, match=cause):
        iasi.reprocess("in", "out", executor=executor)
    assert not contents("out")
