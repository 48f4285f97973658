"""Retrieving only an area or a period."""

from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import xarray as xr

import iasi_retrieval as iasi
from formats.samples import microwave_file
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.jobs import one_file
from jobs.test_resuming import resume, save, written

ACROSS_THE_DATE_LINE = 179.95, -90, -179.55, 90  # footprints 2 to 6, of the first two fields of regard


@pytest.fixture
def spectra(scan_line, tmp_path, monkeypatch):
    """Twelve footprints, a tenth of a degree and of a second apart. The folders `in` and `out` exist."""
    monkeypatch.chdir(tmp_path)
    for name in ("in", "out"):
        Path(name).mkdir()
    return placed(scan_line[0].take(slice(12)), day=1)


def placed(spectra, day):
    row, start = np.arange(len(spectra)), np.datetime64(f"2024-04-{day:02}T23:59:59.400")
    longitude = (179.8 + row / 10 + 180) % 360 - 180
    return replace(
        spectra,
        footprints=replace(
            spectra.footprints, longitude=longitude, scan_line=0 * row + day, time=start + 100 * row
        ),
    )


def footprints_in(folder="out"):
    """As (day, field of view), each as often as the products hold it."""
    products = map(xr.load_dataset, Path(folder).glob("W_*"))
    return sorted(
        (int((one.time[row] - np.timedelta64(1, "s")).dt.day), int(one.field_of_view[row]))
        for one in products
        for row in range(one.sizes["footprint"])
    )


def test_a_cut_changes_no_result_and_spares_the_fields_of_regard_outside(spectra, monkeypatch):
    whole, bare = (iasi.retrieve(one).soundings.best for one in (spectra, spectra.take(slice(2, 7))))
    analysed, analyse = [], Processor.analyse
    monkeypatch.setattr(
        Processor, "analyse", lambda own, *given: analysed.append(given[0]) or analyse(own, *given)
    )
    cut = iasi.retrieve(
        [spectra, placed(spectra, day=2)], area=ACROSS_THE_DATE_LINE, end="2024-04-02T12"
    ).soundings
    assert cut.footprints.field_of_view.tolist() == [2, 3, 4, 5, 6]
    assert [one.footprints.field_of_view.tolist() for one in analysed] == [list(range(8))]
    np.testing.assert_allclose(cut.best.air_temperature, whole.air_temperature[2:7], atol=0.005)
    assert np.abs(bare.air_temperature - whole.air_temperature[2:7]).max() > 0.05  # the neighbours matter


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--area", "179.95,-90,-179.55,90"], range(2, 7)),
        (["--start", "2024-04-02"], range(6, 12)),
        (["--end", "2024-04-01", "--area", "179.95,-90,-179.55,90"], range(2, 6)),
    ],
)
def test_the_command_cuts_one_product_or_one_for_each_file(run, spectra, options, expected):
    save("in/a.nc", spectra)
    assert f"{len(expected)} footprints" in run("retrieve", "in", "-o", "cut.nc", *options)
    assert xr.load_dataset("cut.nc").field_of_view.values.tolist() == list(expected)
    run("retrieve", "in", "--per-file", "-o", "out", *options)
    assert footprints_in() == [(1, view) for view in expected]


def test_microwave_alone_is_cut_around_a_place(data):
    whole = iasi.retrieve(next(iasi.read(path := microwave_file(data, "amsa_55")))).soundings.footprints
    near = iasi.retrieve(path, near=(whole.latitude[5], whole.longitude[5], 10)).soundings.footprints
    assert near.latitude.tolist() == [whole.latitude[5]]


def test_an_empty_selection_or_a_reversed_period_is_refused_and_leaves_no_file(run, spectra):
    save("in/a.nc", spectra)
    for output, cause in (
        (["-o", "out"], "no footprint lies"),
        (["-o", "out", "--per-file"], "1 files held no footprint"),
    ):
        assert f"{cause} in the area 0,0,1,1" in run("retrieve", "in", *output, "--area", "0,0,1,1", status=1)
        assert "reversed" in run("retrieve", "in", *output, "--start", "2025", "--end", "2024", status=1)
    assert [path.name for path in Path("out").iterdir()] == [".iasi-l2"]


def test_periods_add_up_in_a_folder_and_a_longer_one_redoes_only_the_files_at_its_ends(spectra, monkeypatch):
    for day in (1, 2, 3):
        save(f"in/{day}.nc", placed(spectra, day))
    assert len(resume(end="2024-04-02")) == 2
    first = written()
    assert len(resume(start="2024-04-03")) == 2
    everything = [(day, view) for day in (1, 2, 3) for view in range(12)]
    assert (footprints_in(), len(written())) == (everything, 4) and first.items() < written().items()

    monkeypatch.setattr(one_file, "Level1Input", opened := Mock(wraps=one_file.Level1Input))
    assert len(resume(start="2024-04-03")) == 2 and not opened.called
    assert len(resume(start="2024-03", end="2024-05")) == 3
    assert [call.args[0][0].name for call in opened.call_args_list] == ["2.nc"]
    assert (footprints_in(), len(written())) == (everything, 3)


def test_another_area_replaces_only_the_products_whose_footprints_it_repeats(spectra):
    save("in/a.nc", spectra)
    resume(area=(179, -90, 179.85, 90))
    resume(area=ACROSS_THE_DATE_LINE)
    assert [view for _, view in footprints_in()] == [0, 2, 3, 4, 5, 6]
    resume(area=(-179.75, -90, -179.35, 90))
    assert [view for _, view in footprints_in()] == [0, 5, 6, 7, 8]
    resume()
    assert ([view for _, view in footprints_in()], len(written())) == (list(range(12)), 1)
