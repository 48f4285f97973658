"""Joining in `ingest`, on the in-process transport and with a clock that the test turns."""

import asyncio
import itertools

import numpy as np
import pytest

from formats.atovs_builder import AMSU_A, MHS, encode_atovs, flag
from formats.bufr_builder import encode, subset
from formats.samples import make_spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.jobs.microwave_supply import MicrowaveSupply
from iasi_retrieval.pairing.microwave_store import MicrowaveStore
from iasi_service.ingest.sender import Sender
from iasi_service.ingest.waiting_room import WaitingRoom
from iasi_service.ingest.watch import Bookkeeping, Watch
from iasi_service.messages.schema import decode_spectra, files_of_spectra
from iasi_service.settings.loading import Settings
from iasi_service.transports.in_process import InProcessTransport
from service.fakes import inputs_present, read_topic

TOPIC = Settings().kafka.input_topic


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("level1")
    contents = {
        "iasi": encode([subset()] * 3),
        "amsu": encode_atovs(**AMSU_A),
        "mhs": encode_atovs(**MHS),
        "flagged": encode_atovs(**MHS, count=1, scanLineStatusFlagsForAtovs=flag(1)),
        "metop_b": encode_atovs(**MHS, satellite=3),
        "noaa": encode_atovs(**AMSU_A, satellite=209),
        "cut": encode_atovs(**MHS) + encode_atovs(**AMSU_A)[:-9],
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    with create_spectra_file(folder / "too_wide") as file:
        file.append(make_spectra(24, range(1, 20_000)))
    return folder


async def inputs_sent(transport):
    return [int(inputs_present(decode_spectra(one.value))[0]) for one in await read_topic(transport, TOPIC)]


def ingest(folder, names):
    async def scenario():
        transport = InProcessTransport()
        faulty = await Sender(transport, TOPIC).send_files([folder / name for name in names])
        return faulty, await inputs_sent(transport), await read_topic(transport, TOPIC)

    return asyncio.run(scenario())


def watch(folder, events, supply=None, **settings):
    """What has been sent after each event, which is a time and the names of the files that come."""
    transport, now, seen = InProcessTransport(), [0], []

    async def arrivals():
        for now[0], *names in events:
            yield [folder / name for name in names]
            seen.append(await inputs_sent(transport))

    sender = Sender(transport, TOPIC, supply=supply or MicrowaveSupply())
    asyncio.run(Watch(sender, Settings(**settings), Bookkeeping(), lambda: now[0]).run(arrivals()))
    return seen


def test_named_files_give_the_same_message_in_any_order_under_the_key_of_iasi_alone(folder):
    runs = [ingest(folder, names) for names in itertools.permutations(["iasi", "amsu", "mhs"])]
    assert all(run[:2] == (0, [7]) for run in runs)
    assert len({records[0].value for *_, records in runs}) == 1
    assert runs[0][2][0].key == ingest(folder, ["iasi"])[2][0].key


@pytest.mark.parametrize(
    ("names", "faulty", "sent", "logged"),
    [
        (["mhs", "amsu"], 0, [6], ""),
        (["mhs", "noaa"], 0, [4], "its satellite (WMO 209) is not a Metop"),
        (["iasi", "metop_b"], 0, [1], "it is from Metop-B, and the spectra from Metop-C"),
        (["iasi", "flagged"], 0, [1], "no good value"),
        (["iasi", "cut"], 1, [5], "cut: the BUFR message at offset"),
    ],
)
def test_named_files_are_used_as_far_as_they_can_be(folder, caplog, names, faulty, sent, logged):
    assert ingest(folder, names)[:2] == (faulty, sent)
    assert logged in caplog.text


def test_another_satellites_microwave_alone_is_an_error(folder):
    with pytest.raises(InputError, match="nothing to retrieve"):
        ingest(folder, ["noaa"])


@pytest.mark.parametrize(
    ("events", "seen"),
    [
        ([(0, "iasi"), (1, "mhs"), (2, "amsu")], [[], [], [7]]),
        ([(0, "amsu", "mhs"), (1700,), (1701, "iasi")], [[], [], [7]]),
        ([(0, "iasi"), (1, "mhs"), (19,), (20,), (21, "amsu")], [[], [], [], [5], [5]]),
        ([(0, "iasi", "metop_b"), (20,)], [[], [1]]),
        ([(0, "iasi", "amsu", "flagged")], [[3]]),
        ([(0, "amsu", "mhs"), (1801,), (1802, "iasi"), (1822,)], [[], [6], [6], [6, 1]]),
        ([(0, "mhs"), (1799, "iasi"), (1810,), (1819,)], [[], [], [], [5]]),
        ([(0, "too_wide", "iasi"), (20,)], [[], [1]]),
    ],
)
def test_spectra_go_once_covered_or_when_the_wait_is_over(folder, events, seen):
    assert watch(folder, events) == seen


def test_without_a_wait_spectra_go_at_once_with_what_is_there(folder):
    assert watch(folder, [(0, "mhs"), (1, "iasi")], microwave_wait_s=0) == [[], [5]]


def test_the_earliest_microwave_makes_room_and_that_is_logged(folder, caplog):
    events = [(0, "amsu"), (1, "metop_b"), (2, "mhs"), (3, "iasi"), (30,)]
    assert watch(folder, events, MicrowaveSupply(limit=3))[-1] == [5]
    assert "dropped to make room" in caplog.text


def test_a_message_names_its_file_and_those_of_its_satellite_s_microwave(folder):
    (record,) = ingest(folder, ["mhs", "metop_b", "iasi", "amsu"])[2]
    assert files_of_spectra(record.value) == ("iasi", "amsu", "mhs")


def test_a_full_room_sends_its_oldest_early():
    sent = []

    async def send(_, first_row, entered, name):
        sent.append(first_row)

    async def scenario():
        room = WaitingRoom(MicrowaveStore(), send, wait_s=1e6, max_bytes=2_000_000)
        for row in range(5):
            await room.admit(make_spectra(24, np.arange(1, 8462)), row)
        assert sent == [0, 1, 2]
        await room.send_all()

    asyncio.run(scenario())
    assert sent == [0, 1, 2, 3, 4]


def test_cancelling_sends_what_waits(folder):
    async def scenario():
        transport, waiting = InProcessTransport(), asyncio.Event()

        async def arrivals():
            yield [folder / "iasi", folder / "mhs"]
            waiting.set()
            await asyncio.Event().wait()

        watch = Watch(Sender(transport, TOPIC), Settings(microwave_wait_s=1e6), Bookkeeping())
        task = asyncio.create_task(watch.run(arrivals()))
        await waiting.wait()
        assert await inputs_sent(transport) == []
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        return await inputs_sent(transport)

    assert asyncio.run(scenario()) == [5]
