import os
import signal
import time

import pytest

from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr import isolation
from iasi_retrieval.formats.bufr.isolation import call_isolated


def test_a_worker_that_died_while_idle_is_replaced():
    first = call_isolated(os.getpid)
    assert first == call_isolated(os.getpid) != os.getpid()
    os.kill(first, signal.SIGKILL)
    assert call_isolated(os.getpid) != first


def test_a_crash_is_an_input_error():
    with pytest.raises(InputError, match="crashed the decoder"):
        call_isolated(os.abort)


def test_a_call_that_runs_wild_is_stopped(monkeypatch):
    with pytest.raises(InputError, match="more memory than the limit"):
        call_isolated(bytearray, 2 * isolation.MEMORY_LIMIT_BYTES)
    with monkeypatch.context() as patch:
        patch.setattr(isolation, "TIME_LIMIT_S", 0.01)
        with pytest.raises(InputError, match="not decoded within the limit"):
            call_isolated(time.sleep, 1000)
    assert call_isolated(abs, -3) == 3


def test_a_forked_decoder_is_used_and_its_crash_is_survived(monkeypatch):
    monkeypatch.setattr(isolation, "_pools", {})
    monkeypatch.setattr(isolation, "TIME_LIMIT_S", 77)
    isolation.fork_decoder()
    assert call_isolated(eval, f"__import__('sys').modules['{isolation.__name__}'].TIME_LIMIT_S") == 77
    with pytest.raises(InputError, match="crashed the decoder"):
        call_isolated(os.abort)
    assert call_isolated(abs, -3) == 3
