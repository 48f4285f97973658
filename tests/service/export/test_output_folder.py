"""`export` with a folder that takes no files."""

import os
import resource

import psutil
import pytest

from formats.samples import assert_same, joined, make_soundings
from iasi_retrieval.base.files import remove_leftovers, written_atomically
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_retrieval.formats.products.rounding import rounded
from iasi_service.messages.schema import encode_soundings
from service.probes import assert_stop_cleanly, require, wait_for, wait_for_log


def fill(folder, exporting, broken):
    """A limit on the size of files fails a write part of the way through, as a full disk does."""
    limit = 50_000 if broken else resource.RLIM_INFINITY
    psutil.Process(exporting.pid).rlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))


def lock(folder, exporting, broken):
    folder.chmod(0o555 if broken else 0o755)


@pytest.mark.parametrize(
    ("fault", "cause"), [(fill, "File too large"), (lock, "Permission denied")], ids=["full", "read-only"]
)
def test_a_folder_that_takes_no_file_holds_results_back_until_it_does(
    kafka, topics, start, tmp_path, fault, cause
):
    require("setpriv")
    # Root may write anywhere, unless it gives that up.
    wrapper = [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    folder, soundings = tmp_path / "products", make_soundings(24)
    exporting = start("export", folder, kafka=kafka, wrapper=wrapper)
    wait_for_log(exporting, "exporting")
    fault(folder, exporting, broken=True)
    results = {b"a": soundings, b"b": make_soundings(48).take(slice(24, None))}
    topics.send([(key, encode_soundings(one, "abc")) for key, one in results.items()], kafka.output_topic)
    wait_for(lambda: exporting.log.read_text().count(cause) >= 2, exporting)
    assert topics.committed(kafka.output_topic, kafka.export_group) == 0
    assert not list(folder.glob("[!.]*"))

    fault(folder, exporting, broken=False)
    wait_for(lambda: topics.committed(kafka.output_topic, kafka.export_group) == 2, exporting)
    assert_stop_cleanly(exporting)
    assert sorted(path.name for path in folder.iterdir()) == ["a.nc", "b.nc"]
    assert_same(joined(read_product(folder / "a.nc")), rounded(soundings))


def test_what_a_killed_writer_left_is_removed_once_it_is_old(tmp_path):
    paths = []
    for _ in range(2):
        with written_atomically(tmp_path / "product.nc") as partial:
            partial.touch()
        paths.append(partial)
    old, young, foreign = *paths, tmp_path / ".notes.part"
    for path in (old, young, foreign):
        path.touch()
    for path in (old, foreign, tmp_path / "product.nc"):
        os.utime(path, (0, 0))
    remove_leftovers(tmp_path)
    assert set(tmp_path.iterdir()) == {young, foreign, tmp_path / "product.nc"}
