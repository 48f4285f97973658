import os
import signal
from contextlib import closing
from multiprocessing.connection import Pipe
from pathlib import Path
from threading import Thread

import numpy as np
import pytest

from iasi_retrieval.errors import InputError
from iasi_service.cli.batch_workers import BatchWorkers
from iasi_service.serve.retriever import Retriever
from iasi_service.serve.shared_page import SharedPage


def batches(*names):
    return [(Path(name), name) for name in names]


def moody(name):
    if name == "bad":
        raise InputError("is of no use")
    if name == "deadly":
        os.kill(os.getpid(), signal.SIGKILL)
    return name, os.getpid()


@pytest.fixture
def workers():
    with closing(BatchWorkers(Retriever(moody, "identity"), 2)) as workers:
        yield workers


def test_workers_give_what_one_process_does(processor, scan_line):
    parts = [(Path("line"), scan_line[0].take(slice(start, start + 8))) for start in range(0, 40, 8)]
    with closing(BatchWorkers(Retriever(processor.retrieve, "identity"), 2)) as workers:
        for (_, spectra), soundings in zip(parts, workers.retrieve(parts), strict=True):
            np.testing.assert_array_equal(
                soundings.best.air_temperature, processor.retrieve(spectra).best.air_temperature
            )


def test_the_first_batch_needs_no_worker_and_later_files_keep_theirs(workers):
    names, ids = zip(*workers.retrieve(batches(*"abcdef")), *workers.retrieve(batches(*"gh")), strict=True)
    assert "".join(names) == "abcdefgh"
    assert ids[0] == os.getpid()
    assert len(set(ids[1:]) - {os.getpid()}) == 2


@pytest.mark.parametrize(
    ("name", "cause"), [("bad", "is of no use"), ("deadly", "the worker died of SIGKILL")]
)
def test_a_failure_names_its_file_after_all_before_it_and_the_next_file_goes_on(workers, name, cause):
    results = workers.retrieve(batches("a", "b", name, name, name, "c"))
    assert [next(results)[0] for _ in range(2)] == ["a", "b"]
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        next(results)
    assert [name for name, _ in workers.retrieve(batches(*"def"))] == [*"def"]


@pytest.mark.parametrize("size", [10, 40_000_000], ids=["shared", "too large for the page"])
def test_an_object_of_any_size_gets_across(size):
    (near, far), page, value = Pipe(), SharedPage(), np.arange(size // 8)
    (sender := Thread(target=page.send, args=(near, value))).start()
    received = page.receive(far)
    sender.join()
    page.send(near, np.zeros(1))
    np.testing.assert_array_equal(received, value)
    assert received.flags.writeable
