import asyncio

from formats.bufr_builder import encode, subset
from iasi_service.ingest.folder_watcher import FolderWatch
from iasi_service.ingest.sender import Sender
from iasi_service.messages.schema import decode_spectra
from iasi_service.transports.in_process import InProcessTransport
from service.fakes import read_topic


def test_a_damaged_file_is_sent_without_its_repeats_and_reported(tmp_path, caplog):
    message = encode([subset()] * 30)
    (tmp_path / "cut.bufr").write_bytes(message + message[:-9] + message)

    async def scenario():
        transport = InProcessTransport()
        assert await Sender(transport, "topic").send_files([tmp_path / "cut.bufr"]) == 1
        return await read_topic(transport, "topic")

    assert [len(decode_spectra(record.value)) for record in asyncio.run(scenario())] == [24, 6]
    assert f"cut.bufr: the BUFR message at offset {len(message)} is damaged or truncated" in caplog.text
    assert "30 footprints were sent" in caplog.text


def test_a_watched_file_is_taken_once_it_stops_growing_and_again_if_it_changes(tmp_path):
    watch, path = FolderWatch(tmp_path), tmp_path / "granule"
    found = []
    for content in ("a", "ab", None, None, "abc", None):
        if content:
            path.write_text(content)
        found.append(watch.poll())
    assert found == [[], [], [path], [], [], [path]]


def test_hidden_and_unfinished_files_and_folders_are_left_alone(tmp_path):
    for name in (".granule", "granule.tmp", "granule.part"):
        (tmp_path / name).write_text("a")
    (tmp_path / "folder").mkdir()
    watch = FolderWatch(tmp_path)
    assert watch.poll() == watch.poll() == []
