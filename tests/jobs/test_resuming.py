"""`reprocess`, which is `retrieve --per-file`, on a folder that has a past."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import iasi_retrieval as iasi
from formats.samples import OKHOTSK, assert_same, joined, microwave_file
from iasi_retrieval.base.files import scratch_file
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_retrieval.formats.products.rounding import rounded
from iasi_retrieval.jobs.tallies import Tally

# A release's own command, with its tests' stand-in for the chain, which would take a minute to compile.
STAND_IN = """
import sys; sys.path.append(sys.argv[1])
from iasi_service import cli
from iasi_service.serve import retriever
from service.fakes import FAKE_RETRIEVER
retriever.load_retriever = lambda *_, **__: FAKE_RETRIEVER
cli.main(sys.argv[2:])
"""


@pytest.fixture
def spectra(scan_line, tmp_path, monkeypatch):
    """Twelve footprints, in a working folder with the folders `in` and `out`."""
    monkeypatch.chdir(tmp_path)
    for name in ("in", "out"):
        Path(name).mkdir()
    return scan_line[0].take(slice(12))


def save(name, spectra):
    with create_spectra_file(Path(name)) as file:
        file.append(spectra)


def with_fewer_channels(spectra):
    return replace(spectra, channel=spectra.channel[::3], radiance=spectra.radiance[:, ::3])


def resume(paths="in", **options):
    return iasi.reprocess(paths, "out", 1, **options)


def written():
    return {path.name: path.stat().st_mtime_ns for path in Path("out").glob("W_*")}


def temperatures(product):
    return joined(read_product(product)).best.air_temperature


def expected(path, **options):
    return rounded(iasi.retrieve(path, **options).soundings).best.air_temperature


def command(*arguments, tree=None):
    own = {"PYTHONPATH": f"{tree / 'retrieval'}{os.pathsep}{tree / 'service'}"} if tree else {}
    program = ["-c", STAND_IN, tree / "tests"] if tree else ["-m", "iasi_service"]
    line = [sys.executable, *program, "retrieve", "in", "--per-file", "-o", "out", *arguments]
    return subprocess.run(line, env=os.environ | own, capture_output=True, text=True, check=True).stdout


def test_the_folder_holds_the_product_of_the_options_last_given(spectra):
    save("in/a.nc", spectra)
    for options in ({}, {"first_guess": "eof"}, {}):
        (product,) = resume(**options)
        np.testing.assert_array_equal(temperatures(product), expected("in/a.nc", **options))
    before = written()
    assert (resume(first_guess="blend"), written()) == ([product], before)


def test_a_product_that_another_writer_replaced_is_made_again(spectra):
    save("in/a.nc", spectra)
    assert resume() == [iasi.write(iasi.retrieve("in/a.nc", first_guess="eof"), "out").absolute()]
    np.testing.assert_array_equal(temperatures(*resume()), expected("in/a.nc"))


def test_an_input_that_is_replaced_while_it_is_retrieved_is_done_again(spectra, monkeypatch):
    save("in/a.nc", spectra)
    save("new.nc", with_fewer_channels(spectra))
    with monkeypatch.context() as patch:
        patch.setattr(Tally, "count", lambda *_: Path("new.nc").replace("in/a.nc"))
        old = temperatures(*resume())
    np.testing.assert_array_equal(temperatures(*resume()), expected("in/a.nc"))
    assert (old != expected("in/a.nc")).any()


@pytest.mark.parametrize("kind", ["netcdf", "hdf5"])
def test_two_files_of_the_same_footprints_get_a_product_each_even_if_one_has_left(spectra, kind):
    save("in/a.nc", spectra)
    save("in/b.nc", with_fewer_channels(spectra))
    assert len(set(products := resume(format=kind))) == 2
    before = written()
    assert (resume(format=kind), written()) == (products, before)
    Path("in/a.nc").rename("in/c.nc")
    assert (set(resume(format=kind)), written()) == (set(products), before)


def test_files_that_differ_only_in_their_scan_line_numbers_share_a_product(spectra):
    save("in/a.nc", spectra)
    save("in/b.nc", replace(spectra, footprints=replace(spectra.footprints, scan_line=np.full(12, 77))))
    for options in ({}, {"first_guess": "eof"}):
        first, second = resume(**options)
        before = written()
        assert [first.name] == [second.name] == list(before)
        assert (resume(**options), written()) == ([first, first], before)
    np.testing.assert_array_equal(temperatures(*resume("in/b.nc")), expected("in/b.nc"))
    save("in/b.nc", with_fewer_channels(spectra))
    for product, name in zip(resume(), ("in/a.nc", "in/b.nc"), strict=True):
        np.testing.assert_array_equal(temperatures(product), expected(name))


def test_inputs_that_have_moved_keep_the_names_of_their_products(spectra):
    save("in/a.nc", spectra)
    products = resume()
    assert resume(Path("in").rename("elsewhere")) == products and len(written()) == 1


def test_a_completed_input_replaces_its_partial_product_but_another_pass_does_not(spectra):
    save("in/a.nc", spectra.take(slice(4)))
    resume()
    save("in/a.nc", spectra)
    assert (len(temperatures(*resume())), len(written())) == (12, 1)
    later = replace(spectra.footprints, time=spectra.footprints.time + np.timedelta64(1, "h"))
    save("in/a.nc", replace(spectra, footprints=later))
    assert (len(resume()), len(written())) == (1, 2)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGHUP, 129)])
def test_nothing_stays_of_a_run_that_was_killed_but_a_running_writer_keeps_its_file(spectra, number, status):
    save("in/a.nc", spectra)
    program = (
        "import os, signal; from iasi_retrieval.jobs.tallies import Tally; from iasi_service.cli import main;"
        f"Tally.count = lambda *_: os.kill(os.getpid(), {number}); signal.signal(1, signal.SIG_DFL);"
        "main('retrieve in --per-file -o out'.split())"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == status
    assert bool(list(Path("out").glob("*.part*"))) == (number == signal.SIGKILL)
    with scratch_file(Path("out")) as in_use:
        in_use.touch()
        assert len(resume()) == 1
        assert list(Path("out").glob("*.part*")) == [in_use]


@pytest.mark.parametrize(
    "new_executor",
    [ThreadPoolExecutor, lambda count: ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))],
    ids=["threads", "fresh processes"],
)
def test_an_executor_gives_the_products_and_warnings_of_a_run_without(spectra, data, new_executor):
    save("in/a.nc", spectra)
    save("in/b.nc", with_fewer_channels(spectra))
    Path("in/c").write_text("a note")
    shutil.copyfile(data / OKHOTSK, "in/d")
    shutil.copyfile(microwave_file(data, "mhsa_55"), "in/e")
    with new_executor(2) as executor, pytest.warns(UserWarning, match="in/c: is neither"):
        products = iasi.reprocess("in", "out", executor=executor, co2_ppm=390)
        before = written()
        assert (resume(co2_ppm=390.0), written()) == (products, before)
    for product, paths in zip(products, (["in/a.nc"], ["in/b.nc"], ["in/d", "in/e"]), strict=True):
        alone = iasi.write(iasi.retrieve(paths, co2_ppm=390), "alone.nc")
        assert_same(joined(read_product(product)), joined(read_product(alone)))
    assert not list(Path("out").glob("*.part*"))


def test_the_command_goes_on_where_python_stopped(spectra):
    save("in/a.nc", spectra)
    resume(co2_ppm=400)
    assert "had their product already  1" in command("--co2-ppm", "400")


@pytest.mark.slow
def test_a_folder_of_the_release_is_renewed_once_under_the_same_names(spectra, data, release_tree):
    shutil.copyfile(data / OKHOTSK, "in/iasi")
    shutil.copyfile(microwave_file(data, "mhsa_55"), "in/mhs")
    assert "MHS: 59" in command(tree=release_tree("978ea28"))
    names, notes = (
        written().keys(),
        {path: path.stat().st_mtime_ns for path in Path("out/.iasi-l2").iterdir()},
    )
    np.testing.assert_array_equal(temperatures(*resume()), expected(["in/iasi", "in/mhs"]))
    assert written().keys() == names
    assert all(path.stat().st_mtime_ns == time for path, time in notes.items())  # those on microwave served
    assert "had their product already  1" in command()


@pytest.mark.parametrize("workers", [0, 1.5, "2", 10_000])
def test_an_impossible_number_of_workers_is_refused(workers):
    with pytest.raises(iasi.InputError, match="workers must be None or a whole number"):
        iasi.reprocess("in", "out", workers)
