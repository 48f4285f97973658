"""What a worker does with a batch of messages: decode, retrieve and encode."""

import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from iasi_retrieval.batches.provenance import UNCALIBRATED, lines_of
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.model import Retriever
from iasi_retrieval.jobs.tallies import Outcomes
from iasi_service.messages.schema import (
    MessageError,
    decode_spectra_together,
    encode_results,
    files_of_spectra,
)

if TYPE_CHECKING:
    from iasi_retrieval.bundle.calibration import Calibration


class Job(NamedTuple):
    """`deadline` is a time.monotonic() value, which all processes of a machine share."""

    values: list[bytes]
    deadline: float | None
    lost_a_worker: bool = False  # then it gets a new one, which nothing else can have harmed
    calibration: bytes | None = None  # that in force, as in its file


class Results(NamedTuple):
    """Of a run of messages that were retrieved together."""

    outcomes: Outcomes
    lengths: list[int]  # the footprints of each message
    values: list[list[bytes]]  # the result of each, in as many parts as it needs


@dataclass
class Report:
    """What comes back from a job. With a `refusal`, which is a cause and its detail, results do not count."""

    results: list[Results] = field(default_factory=list)
    stages: list[tuple[str, float, int]] = field(default_factory=list)  # name, seconds and messages
    refusal: tuple[str, str] | None = None
    traceback: str | None = None

    @contextmanager
    def timing(self, stage: str, messages: int) -> Iterator[None]:
        """Note the time spent inside."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.stages.append((stage, time.perf_counter() - start, messages))


def work(retriever: Retriever, job: Job, calibration: "Calibration | None" = None) -> Report:
    """Never raises: one spectrum that trips a bug must not block its partition for good.

    `calibration` is that of the `retriever`.
    """
    report = Report()
    try:
        with report.timing("decode", len(job.values)):
            batches = decode_spectra_together(job.values)
            files = iter([files_of_spectra(value) for value in job.values])
        for spectra, lengths in batches:
            with report.timing("retrieve", len(lengths)):
                soundings = retriever.retrieve(spectra, job.deadline)
            with report.timing("encode", len(lengths)):
                own = [next(files) for _ in lengths]
                if calibration and len(soundings.provenance.calibrations) > 1:
                    runs = zip(_with_own_names(soundings, lengths, calibration), own, strict=True)
                    identity = retriever.bundle_identity
                    values = [encode_results(run, [len(run)], identity, [names])[0] for run, names in runs]
                else:
                    values = encode_results(soundings, lengths, retriever.bundle_identity, own)
            report.results.append(Results(Outcomes.of(soundings), lengths, values))
    except InputError as error:
        report.refusal = error.cause if isinstance(error, MessageError) else "malformed", str(error)
    except Exception as error:
        report.refusal = "retrieval_failed", f"{type(error).__name__}: {error}"
        report.traceback = traceback.format_exc()
    return report


def _with_own_names(
    soundings: Soundings, lengths: list[int], calibration: "Calibration"
) -> Iterator[Soundings]:
    """Those of each message, where the calibration has only some of the batch's satellites."""
    for end, count in zip(accumulate(lengths), lengths, strict=True):
        run = soundings.take(slice(end - count, end))
        satellites = run.footprints.satellite.tolist()
        names = lines_of(calibration.identity if calibration.of(one) else UNCALIBRATED for one in satellites)
        yield run.made(replace(run.provenance, calibrations=names))
