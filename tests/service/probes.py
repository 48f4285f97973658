"""Ways to look at a running service from outside."""

import time
from contextlib import closing
from http.client import HTTPConnection

PATIENCE_S = 300  # a limit on hangs, wide enough for a cold JIT on a busy machine


def get(port, path):
    with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def wait_for(condition, *processes):
    """The first true value of `condition`, while all `processes` keep running."""
    give_up = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert all(process.poll() is None for process in processes), "a process ended early"
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(0.1)
    return result
