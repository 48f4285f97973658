"""A retrieval that takes no time and does no physics, for tests of what surrounds it."""

import dataclasses
import time

import numpy as np

from formats.samples import make_soundings, make_spectra
from iasi_retrieval.batches.flags import Convergence, Diagnostic, Inputs
from iasi_retrieval.batches.microwave_scans import CHANNELS, has_values
from iasi_service.serve.retriever import Retriever


def inputs_present(spectra):
    microwave = sum(bit * has_values(spectra.microwave_brightness_temperature, bit) for bit in CHANNELS)
    return microwave + Inputs.IASI * bool(spectra.channel.size)


def numbered_lines(numbers, count=24):
    """Spectra with `count` footprints for each scan line number, which the first radiance repeats."""
    line = np.repeat(numbers, count)
    spectra = make_spectra(len(line))
    spectra.footprints.scan_line[:] = spectra.radiance[:, 0] = line
    spectra.footprints.field_of_view[:] = np.arange(len(line)) % count
    spectra.footprints.latitude[:] += line % 1000 / 20  # the number alone does not make them other footprints
    return spectra


def scan(lines, satellite=3):
    """Whole scan lines as IASI times them. Line 0 starts with a granule of any length that divides a day."""
    spectra = numbered_lines(lines, 120)
    where = spectra.footprints
    elapsed_ms = 8000 * where.scan_line.astype(np.int64) + 216 * (where.field_of_view // 4) + 50
    where.time[:], where.satellite[:] = np.datetime64("2021-03-04", "ms") + elapsed_ms, satellite
    where.latitude[:], where.longitude[:] = where.scan_line % 160 / 2, where.field_of_view / 7
    return spectra


def fake_retrieve(spectra, deadline=None):
    count = len(spectra)
    late = deadline is not None and time.monotonic() >= deadline
    if not spectra.channel.size:
        return dataclasses.replace(
            make_soundings(count),
            footprints=spectra.footprints,
            inputs_used=inputs_present(spectra),
            convergence=np.full(count, Convergence.NOT_ATTEMPTED),
            diagnostics=np.full(count, Diagnostic.NO_USABLE_RADIANCES),
        )
    return dataclasses.replace(
        make_soundings(count),
        footprints=spectra.footprints,
        cost=spectra.radiance[:, 0],  # ties each result to its own spectrum
        observed_minus_calculated=np.full((count, 3), 0.25),
        inputs_used=inputs_present(spectra),
        convergence=np.full(count, Convergence.NOT_ATTEMPTED if late else Convergence.CONVERGED_ACCEPTED),
        diagnostics=np.full(count, Diagnostic.OUT_OF_TIME if late else 0),
    )


FAKE_RETRIEVER = Retriever(fake_retrieve, "fake")


async def read_topic(transport, topic, group="reader", idle_s=0):
    """What a member of `group` would be handed, without committing it."""
    records = []
    async with transport.subscribe(topic, group) as subscription:
        while batch := await subscription.receive(idle_s, most=100):
            records += batch
    return records
