import asyncio
import gzip
import sys

import pytest

from formats.atovs_builder import AMSU_A, MHS, encode_atovs
from formats.bufr_builder import crashing_message, encode, subset
from formats.samples import make_spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_service.errors import ServiceError
from iasi_service.ingest.folder_watcher import PATIENCE_S, FolderWatch
from iasi_service.ingest.ledger import Ledger
from iasi_service.ingest.sender import Sender
from iasi_service.ingest.watch import Bookkeeping, Watch
from iasi_service.settings.loading import Settings
from iasi_service.transports.in_process import InProcessTransport
from service.probes import assert_stop_cleanly, wait_for, wait_for_log

MESSAGE = encode([subset()])


def polled(watch):
    return [path.name for _ in range(3) for path in watch.poll()]


@pytest.mark.parametrize("kind", ["bufr", "gzip", "netcdf"])
def test_a_transfer_that_stalls_is_not_read_until_it_is_whole(tmp_path, kind):
    path = tmp_path / "granule"
    with create_spectra_file(path) as file:
        file.append(make_spectra())
    content = {"bufr": 3 * MESSAGE, "gzip": gzip.compress(3 * MESSAGE), "netcdf": path.read_bytes()}[kind]
    watch = FolderWatch(tmp_path)
    for kept in (0, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:kept])
        assert polled(watch) == []
    path.write_bytes(content)
    assert polled(watch) == ["granule"]


@pytest.mark.skipif(sys.platform != "linux", reason="file leases are Linux's")
def test_a_file_whose_writer_pauses_between_messages_is_not_read(tmp_path):
    watch = FolderWatch(tmp_path)
    with (tmp_path / "granule").open("wb", buffering=0) as file:
        file.write(MESSAGE)
        assert polled(watch) == []
    assert polled(watch) == ["granule"]


def test_a_file_that_stays_truncated_is_taken_in_the_end(tmp_path):
    now = [0.0]
    watch = FolderWatch(tmp_path, clock=lambda: now[0])
    (tmp_path / "cut").write_bytes(MESSAGE + MESSAGE[:50])
    assert polled(watch) == []
    now[0] += PATIENCE_S
    assert polled(watch) == ["cut"]


def test_a_restart_takes_all_that_is_not_done_as_it_is_now(tmp_path):
    def restarted(destination="topic"):
        return FolderWatch(tmp_path, Ledger(tmp_path / "state", destination))

    for name in ("changed", "done", "not done"):
        (tmp_path / name).write_bytes(MESSAGE)
    watch = restarted()
    assert len(polled(watch)) == 3
    (tmp_path / "changed").write_bytes(2 * MESSAGE)
    watch.poll()
    watch.mark_done([tmp_path / "changed", tmp_path / "done"])
    (tmp_path / "a late one").write_bytes(MESSAGE)
    assert polled(restarted()) == ["a late one", "changed", "not done"]
    assert len(polled(restarted("another topic"))) == 4


def test_a_ledger_that_cannot_be_used_skips_nothing(tmp_path, caplog):
    (tmp_path / "granule").write_bytes(MESSAGE)
    (tmp_path / ".state").write_text('{"destination": "topic", "files": {"granule"')
    assert polled(FolderWatch(tmp_path, Ledger(tmp_path / ".state", "topic"))) == ["granule"]
    Ledger(tmp_path / "gone" / "state", "topic").save({})
    assert ["cannot be read" in caplog.messages[0], "cannot be written" in caplog.messages[1]] == [True, True]


def run_watch(folder, events, transport, done):
    """An event is a time and the names of the files that come. `done` gets the time at which each is done."""
    contents = {
        "iasi": MESSAGE,
        "amsu": encode_atovs(**AMSU_A),
        "mhs": encode_atovs(**MHS),
        "cut": MESSAGE[:-1],
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    now = [0]

    async def arrivals():
        for now[0], *names in events:
            yield [folder / name for name in names]

    def mark_done(paths):
        done.update((path.name, now[0]) for path in paths)

    asyncio.run(
        Watch(Sender(transport, "iasi.l1c"), Settings(), Bookkeeping(mark_done), lambda: now[0]).run(
            arrivals()
        )
    )


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([(0, "iasi", "cut"), (19,), (20,), (9999,)], {"iasi": 20}),
        ([(0, "iasi"), (1, "amsu", "mhs"), (1800,), (1802,)], {"iasi": 1, "amsu": 1802, "mhs": 1802}),
        ([(0, "mhs"), (1799, "iasi"), (1810,), (1819,)], {"iasi": 1819, "mhs": 1819}),
    ],
)
def test_a_file_is_done_only_when_nothing_more_can_come_of_it(tmp_path, events, expected):
    run_watch(tmp_path, events, InProcessTransport(), done := {})
    assert done == expected


def test_a_file_that_the_broker_has_not_acknowledged_is_not_done(tmp_path):
    class Refusing(InProcessTransport):
        async def publish_all(self, *_):
            raise ServiceError("refused")

    with pytest.raises(ServiceError):
        run_watch(tmp_path, [(0, "iasi"), (1,), (20,)], Refusing(), done := {})
    assert done == {}


def test_ingest_outlives_a_crash_of_eccodes_and_resumes_after_a_kill(kafka, topics, start, tmp_path):
    (folder := tmp_path / "incoming").mkdir()
    (folder / "fatal").write_bytes(crashing_message())
    with create_spectra_file(folder / "sent") as file:  # its satellite is unknown, so it does not wait
        (spectra := make_spectra()).footprints.satellite[:] = -1
        file.append(spectra)
    (folder / "waiting").write_bytes(MESSAGE)
    first = start("ingest", "--watch", "incoming", kafka=kafka, microwave_wait_s=1e6)
    wait_for((folder / ".iasi-l2-ingested").exists, first)
    first.kill()
    first.wait()
    assert "fatal: the BUFR message at offset 0" in first.log.read_text()
    assert len(topics.read(kafka.input_topic)) == 1

    (folder / "fatal").unlink()
    second = start("ingest", "--watch", "incoming", kafka=kafka, microwave_wait_s=0)
    wait_for_log(second, "waiting: 1 footprints")
    assert_stop_cleanly(second)
    keys = sorted(record.key().partition(b"_")[0] for record in topics.read(kafka.input_topic))
    assert keys == [b"metop-c", b"unknown"]
