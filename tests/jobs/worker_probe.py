"""Loaded by Dask's workers: counts loadings of the model, stops on request, and dies of a file `poison`."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path


def dask_setup(_worker):
    from iasi_retrieval import bundle
    from iasi_retrieval.jobs import one_file
    from iasi_retrieval.jobs.tallies import Tally

    load_bundle, count, retrieve = bundle.load_bundle, Tally.count, one_file.retrieve_elsewhere

    def noted_load(path):
        with Path("loads").open("a") as loads:
            print(os.getpid(), file=loads)
        return load_bundle(path)

    def held_count(tally, soundings):
        with suppress(FileNotFoundError):
            held = Path("hold").rename(f"held.{os.getpid()}")
            while held.exists():
                time.sleep(0.1)
        count(tally, soundings)

    def poisoned(*arguments):
        if arguments[-2].name == "poison":
            os.kill(os.getpid(), signal.SIGKILL)
        return retrieve(*arguments)

    bundle.load_bundle, Tally.count, one_file.retrieve_elsewhere = noted_load, held_count, poisoned
