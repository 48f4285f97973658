"""The examples of the manual's Python page, run as they are printed."""

import doctest
from pathlib import Path

import pytest
import xarray as xr

import iasi_retrieval
from formats.samples import OKHOTSK, make_soundings, microwave_file

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_examples_run_and_print_what_the_page_shows(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("iasi.bufr").symlink_to(data / OKHOTSK)
    Path("mhs.bufr").symlink_to(microwave_file(data, "mhsa_55"))
    text = MANUAL.read_text().replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, MANUAL.name, str(MANUAL), 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert (failed, attempted) == (0, text.count("\n>>> "))
    assert all(f"`{name}" in text for name in iasi_retrieval.__all__)


def test_to_xarray_shows_what_the_file_would(tmp_path):
    product = iasi_retrieval.Product(make_soundings(covariance=True), "abc")
    from_file = xr.load_dataset(iasi_retrieval.write(product, tmp_path / "out.nc"))
    shown = iasi_retrieval.to_xarray(product)
    xr.testing.assert_allclose(shown, from_file, rtol=0.004, atol=0.004)  # the file is rounded
    xr.testing.assert_identical(*(one.isel(footprint=slice(0)) for one in (shown, from_file)))


def test_damage_is_a_warning_and_microwave_alone_is_read(data, tmp_path):
    content = microwave_file(data, "amsa_55").read_bytes()
    (tmp_path / "cut").write_bytes(content + content[:99])
    with pytest.warns(UserWarning, match=f"offset {len(content)}"):
        batches = list(iasi_retrieval.read(str(tmp_path / "cut")))
    assert (sum(map(len, batches)), batches[0].channel.size) == (660, 0)
