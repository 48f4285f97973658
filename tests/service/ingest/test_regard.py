"""The four footprints of a field of regard travel in one message."""

import asyncio

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.samples import joined
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_service.ingest.regard import with_whole_fields
from iasi_service.ingest.sender import Sender, spectra_messages
from iasi_service.messages.schema import decode_spectra
from iasi_service.transports.kafka import connect
from service.fakes import scan

POOL = joined([scan([0, 1]), scan([1], satellite=5)])


def assert_whole_and_once(messages, count):
    homes, footprints = {}, []
    for number, spectra in enumerate(messages):
        where = spectra.footprints
        for satellite, line, view in zip(where.satellite, where.scan_line, where.field_of_view, strict=True):
            assert homes.setdefault((satellite, line, view // 4), number) == number
            footprints.append((satellite, line, view))
    assert len(footprints) == len(set(footprints)) == count


@given(st.integers(0, 99), st.integers(1, 130), st.floats(0.1, 1), st.booleans())
def test_in_any_order_with_any_gaps_and_in_batches_of_any_size(seed, size, share, shuffled):
    random = np.random.default_rng(seed)
    rows = np.flatnonzero(random.random(len(POOL)) <= share)
    rows = random.permutation(rows) if shuffled else rows
    batches = (POOL.take(part) for part in np.split(rows, range(size, len(rows), size)))
    values = [value for batch in with_whole_fields(batches) for _, value in spectra_messages(batch)]
    assert_whole_and_once(map(decode_spectra, values), len(rows))


def test_a_file_that_is_sorted_by_detector(kafka, topics, tmp_path):
    async def scenario():
        async with connect(kafka, patient=False) as transport:
            await Sender(transport, kafka.input_topic).send_files([tmp_path / "spectra.nc"])

    with create_spectra_file(tmp_path / "spectra.nc") as file:
        file.append(POOL.take(np.argsort(POOL.footprints.field_of_view % 4, kind="stable")))
    asyncio.run(scenario())
    assert_whole_and_once([decode_spectra(one.value()) for one in topics.read(kafka.input_topic)], len(POOL))


def test_what_is_held_is_limited_and_outlives_damage():
    def thinned_and_damaged():
        for line in range(10):
            read.append(line)
            yield scan([line]).take(slice(0, None, 4))
        raise InputError("damaged")

    read, ahead, sent = [], [], 0
    with pytest.raises(InputError):
        for batch in with_whole_fields(thinned_and_damaged(), max_bytes=5000):
            ahead.append(30 * len(read) - sent)
            sent += len(batch)
    assert sent == 300 and max(ahead) <= 90
