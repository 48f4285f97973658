import gzip
import sys

import pytest

from formats.bufr_builder import encode, subset
from formats.samples import make_spectra
from iasi_retrieval.formats.spectra_netcdf import create_spectra_file
from iasi_service.watch_ledger import Ledger
from iasi_service.watching import PATIENCE_S, FolderWatch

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
