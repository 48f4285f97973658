import os
import signal
import time
from contextlib import closing
from mmap import mmap
from multiprocessing.connection import Pipe
from pathlib import Path
from threading import Thread

import numpy as np
import pytest

from iasi_retrieval.base.worker_process import Channel
from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.driver import Driver
from iasi_retrieval.jobs.model import Retriever, RunSettings


def batches(*names):
    return [(Path(name), name) for name in names]


def moody(name):
    if name == "bad":
        raise InputError("is of no use")
    if name == "deadly":
        os.kill(os.getpid(), signal.SIGKILL)
    if name in "bc":  # each waits for the other, so two workers must be at work
        Path(name).touch()
        while not (Path("b").exists() and Path("c").exists()):
            time.sleep(0.01)
    return name, os.getpid()


def retrieved(driver, given):
    results = []
    driver.retrieve(given, results.append)
    return results


@pytest.fixture
def driver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(Driver(RunSettings(workers=2), pytest.fail, Retriever(moody, "identity"))) as driver:
        yield driver


@pytest.mark.parametrize("forked", [True, False], ids=["forked", "fresh"])
def test_workers_give_what_one_process_does(processor, scan_line, forked):
    parts = [(Path("line"), scan_line[0].take(slice(start, start + 8))) for start in range(0, 40, 8)]
    own = Retriever(processor.retrieve, "identity") if forked else None
    with closing(Driver(RunSettings(workers=2), pytest.fail, own)) as driver:
        for (_, spectra), soundings in zip(parts, retrieved(driver, parts), strict=True):
            np.testing.assert_array_equal(
                soundings.best.air_temperature, processor.retrieve(spectra).best.air_temperature
            )


def test_the_first_batch_needs_no_worker_and_later_files_keep_theirs(driver):
    names, ids = zip(*retrieved(driver, batches(*"abcdef")), *retrieved(driver, batches(*"gh")), strict=True)
    assert "".join(names) == "abcdefgh"
    assert ids[0] == os.getpid()
    assert len(set(ids[1:]) - {os.getpid()}) == 2


@pytest.mark.parametrize(
    ("name", "cause"), [("bad", "is of no use"), ("deadly", "the worker died of SIGKILL")]
)
def test_a_failure_names_its_file_after_all_before_it_and_the_next_file_goes_on(driver, name, cause):
    results = []
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        driver.retrieve(batches("a", "x", name, name, name, "y"), results.append)
    assert [name for name, _ in results] == ["a", "x"]
    assert [name for name, _ in retrieved(driver, batches(*"def"))] == [*"def"]


@pytest.mark.parametrize("size", [10, 4_000_000], ids=["shared", "too large for the shared memory"])
def test_an_object_of_any_size_gets_across(size):
    memory, value = mmap(-1, 2**20), np.arange(size // 8)
    near, far = (Channel(end, memory) for end in Pipe())
    (sender := Thread(target=near.send, args=(value,))).start()
    received = far.receive()
    sender.join()
    near.send(np.zeros(1))
    np.testing.assert_array_equal(received, value)
    assert received.flags.writeable
