"""Files as they come over EUMETCast and the GTS: wrapped, mixed, compressed, repeated and damaged."""

import bz2
import gzip
import io
import zipfile

import eccodes
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.atovs_builder import encode_atovs
from formats.bufr_builder import crashing_message, encode, subset
from formats.samples import OKHOTSK, TROPICAL, assert_same, joined, make_spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.job import Level1Files
from iasi_retrieval.formats.level1.kinds import read_spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.streams.damage import FOREIGN

MESSAGES = [encode([subset(latitude=latitude)] * 2) for latitude in (1, 2, 3)]
SIZE = len(MESSAGES[0])


def bulletin(message):
    body = b"\x01\r\r\n07777\r\r\nIEQX01 EUMP 010002\r\r\n" + message + b"\r\r\n\x03"
    return b"%08d00" % len(body) + body


def synop():
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def latitudes(batches):
    return [round(batch.footprints.latitude[0]) for batch in batches]


def read_all(*paths):
    warnings = []
    files = Level1Files(paths, (), warnings.append)
    list(files.microwave())
    return [spectra for _, spectra in files.spectra()], warnings


@pytest.mark.parametrize(
    "wrap",
    [
        bulletin,
        lambda content: bytes(100_000) + content + b" " * 5000,
        lambda content: synop() + content + synop(),
        gzip.compress,
        bz2.compress,
        lambda content: gzip.compress(content[:999]) + gzip.compress(content[999:]) + bytes(9),
    ],
)
def test_a_wrapped_file_gives_the_same_spectra(data, salvage, wrap):
    batches, damage = salvage(wrap((data / OKHOTSK).read_bytes()))
    assert_same(joined(batches), joined(read_spectra(data / OKHOTSK)))
    assert damage is None


def test_level_2_and_other_messages_among_spectra_are_passed_over(data, salvage):
    level2 = (data / "observations/level2/eum_iasi_twt.bufr").read_bytes()
    batches, damage = salvage(b"".join(map(bulletin, [level2, MESSAGES[0], synop(), MESSAGES[1]])))
    assert (latitudes(batches), damage) == ([1, 2], None)


def test_what_is_passed_over_is_counted_once(tmp_path):
    hirs = encode_atovs(sensor=0, channels=range(1, 20))
    (path := tmp_path / "mixed").write_bytes(synop() + MESSAGES[0] + hirs + 2 * synop())
    batches, warnings = read_all(path)
    assert latitudes(batches) == [1]
    assert warnings == [f"{path}: {FOREIGN}: {count}" for count in (1, 3)]  # among microwave, among spectra


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_netcdf_may_be_compressed(data, salvage, compress):
    batches, _ = salvage(compress((data / TROPICAL).read_bytes()))
    assert_same(joined(batches), joined(read_spectra(data / TROPICAL)))


@given(st.integers(8, SIZE - 1))
def test_a_message_cut_anywhere_costs_only_itself(salvage, kept):
    batches, damage = salvage(MESSAGES[0] + MESSAGES[1][:kept] + MESSAGES[2])
    assert latitudes(batches) == [1, 3]
    assert damage.endswith(f": the BUFR message at offset {SIZE} is damaged or truncated")


@given(st.integers(0, SIZE - 1), st.integers(1, 255))
def test_a_changed_byte_never_harms_the_other_messages(salvage, place, change):
    spoiled = bytearray(MESSAGES[1])
    spoiled[place] ^= change
    batches, _ = salvage(MESSAGES[0] + spoiled + MESSAGES[2])
    assert latitudes([batches[0], batches[-1]]) == [1, 3]


def test_a_message_that_crashes_eccodes_costs_only_itself(salvage, capfd):
    batches, damage = salvage(MESSAGES[0] + crashing_message() + MESSAGES[2])
    assert latitudes(batches) == [1, 3]
    assert f"the BUFR message at offset {SIZE} " in damage
    assert capfd.readouterr().err == ""


def test_a_message_that_has_lost_its_start_is_reported(data, salvage):
    batches, damage = salvage(MESSAGES[0] + (data / OKHOTSK).read_bytes()[100:5000] + MESSAGES[2])
    assert latitudes(batches) == [1, 3]
    assert f"4900 bytes at offset {SIZE} belong to no message" in damage


def test_a_truncated_gzip_gives_what_came_before(salvage):
    batches, damage = salvage(gzip.compress(b"".join(MESSAGES), 0)[:-50])
    assert latitudes(batches) == [1, 2]
    assert f"message at offset {2 * SIZE}" in damage
    assert "compression is damaged or truncated" in damage


def test_what_unpacks_without_end_is_refused(salvage, monkeypatch):
    with pytest.raises(InputError, match="nothing readable within 64,000,000 bytes"):
        salvage(gzip.compress(MESSAGES[0]) + 70 * gzip.compress(bytes(1_000_000)))
    monkeypatch.setattr("iasi_retrieval.formats.streams.compression.MAX_UNPACKED_BYTES", 2 * SIZE)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        salvage(gzip.compress(b"".join(MESSAGES)))


def test_a_folder_gives_each_footprint_once_and_warns_of_what_is_no_input(tmp_path):
    (tmp_path / "later").mkdir()
    contents = {
        "a": MESSAGES[0] + MESSAGES[0] + MESSAGES[1],
        "b.txt": b"a note",
        "c.part": MESSAGES[2],
        "later/d.nc": gzip.compress(bulletin(MESSAGES[1]) + MESSAGES[2] + MESSAGES[0][:99]),
        "later/e": synop(),
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    batches, warnings = read_all(tmp_path, tmp_path / "a")
    assert joined(batches).footprints.latitude.round().tolist() == [1, 1, 2, 2, 3, 3]
    assert len(warnings) == 3
    for warning, cause in zip(
        warnings, ["b.txt: is neither", "d.nc: the BUFR", "e: holds no IASI"], strict=True
    ):
        assert cause in warning
    with pytest.raises(InputError, match="another instrument"):
        read_all(tmp_path / "a", tmp_path / "later" / "e")


def test_granules_that_overlap_in_other_messages_give_each_footprint_once_in_one_batch(tmp_path):
    (tmp_path / "a").write_bytes(encode([subset(latitude=latitude) for latitude in (1, 2, 3)]))
    (tmp_path / "b").write_bytes(encode([subset(latitude=latitude) for latitude in (4, 2)]) + MESSAGES[0])
    (spectra,), _ = read_all(tmp_path)
    assert spectra.footprints.latitude.round().tolist() == [1, 2, 3, 4, 1]  # the last is another detector's


def test_a_zip_of_one_product_is_read_and_one_of_several_refused(salvage):
    def zipped(*names):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name in names:
                archive.writestr(name, MESSAGES[0])
        return buffer.getvalue()

    assert latitudes(salvage(zipped("manifest.xml", "product.bin"))[0]) == [1]
    with pytest.raises(InputError, match="archive of 2 files; unpack it first"):
        salvage(zipped("one", "two"))


def test_equal_rows_of_a_netcdf_file_stay_and_its_copy_goes(tmp_path):
    for name in "ab":
        with create_spectra_file(tmp_path / name) as file:
            file.append(joined([make_spectra(120)] * 2))
    assert len(joined(read_all(tmp_path)[0])) == 240


def test_input_with_nothing_to_read_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no files in"):
        read_all(tmp_path)
    (tmp_path / "cut").write_bytes(MESSAGES[0][:-1])
    with pytest.raises(InputError, match=r"nothing could be read: .*offset 0"):
        read_all(tmp_path / "cut")


def test_progress_rises_to_the_whole(tmp_path, data):
    (tmp_path / "a").write_bytes(b"".join(message + bytes(3_000_000) for message in MESSAGES))
    shown = []
    list(Level1Files([tmp_path / "a", data / TROPICAL], (), print).spectra(shown.append))
    assert shown == sorted(set(shown))
    assert (len(shown), shown[-1]) == (4, 1)
