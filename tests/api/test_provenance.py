"""Products say how they were made."""

import json
import os
import re
from dataclasses import replace
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import iasi_retrieval as iasi
from formats.samples import make_soundings
from iasi_retrieval.batches.provenance import Provenance
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file

MAKING = ("source", "processing_options", "input_files", "date_created", "history", "bundle_identity")


@pytest.fixture(scope="module")
def source(scan_line, tmp_path_factory):
    path = tmp_path_factory.mktemp("private") / os.fsdecode(b"orbit\n\xff \xc3\xa9.nc")
    with create_spectra_file(path) as file:
        file.append(scan_line[0].take(slice(4)))
    return path


@pytest.fixture(scope="module")
def product(source):
    return iasi.retrieve(source, co2_ppm=np.float32(410), onedvar="clear")


def test_a_product_names_its_options_inputs_time_and_period(product, source):
    soundings, identity = product
    attributes = iasi.to_xarray(iasi.Product(soundings.take(slice(1, 3)), identity)).attrs
    options = json.loads(attributes["processing_options"])
    assert (options["co2_ppm"], options["onedvar"], options["first_guess"]) == (410, "clear", "blend")
    assert attributes["input_files"] == r"orbit\n\udcff é.nc"
    assert (
        0 <= (datetime.now(UTC) - datetime.fromisoformat(attributes["date_created"])).total_seconds() < 3600
    )
    period = [attributes[f"time_coverage_{end}"] for end in ("start", "end")]
    assert period == [f"{time}Z" for time in soundings.footprints.time[1:3]]
    assert source.parent.name not in str(attributes)


@pytest.mark.parametrize(("name", "kind"), [("p.nc", None), ("p.hdf", None), ("p.nc", "ioda")])
def test_each_format_has_the_same_attributes_also_when_converted_from_a_file(product, tmp_path, name, kind):
    expected = iasi.to_xarray(product).attrs
    opened = xr.load_dataset(iasi.write(product, tmp_path / "first.nc"))
    with h5py.File(
        iasi.write(opened, tmp_path / name, format=kind, centre=iasi.Centre(name="DE-DWD"))
    ) as file:
        found = {key: np.ravel(value)[0] for key, value in file.attrs.items()}
    found = {key: value.decode() if isinstance(value, bytes) else value for key, value in found.items()}
    assert {*MAKING} < expected.keys() and found["institution"] == "DE-DWD"
    assert "ACDD-1.3" in found["Conventions"]
    assert all(found[key] == expected[key] for key in expected.keys() - {"Conventions"})


def test_batches_from_read_and_reprocessing_name_their_file(product, source, tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    (path,) = iasi.reprocess(source, tmp_path, workers=1)
    for dataset in (xr.load_dataset(path), iasi.to_xarray(iasi.retrieve(iasi.read(source)))):
        assert dataset.input_files == iasi.to_xarray(product).input_files
        assert dataset.date_created == "1970-01-02T00:00:00Z"


def test_the_list_of_inputs_is_bounded():
    soundings = make_soundings(levels=2)
    parts = [soundings.made(Provenance().with_inputs(f"{n}-{k}" for k in range(70))) for n in range(3)]
    lines = iasi.to_xarray(iasi.Product(soundings.concatenate(parts), "abc")).input_files.split("\n")
    assert (len(lines), lines[0], *lines[-2:]) == (101, "0-0", "1-29", "and more")


def test_undated_and_unplaced_soundings_claim_no_coverage():
    soundings = make_soundings(levels=2)
    where = replace(soundings.footprints, time=np.full(3, "NaT", "M8[ms]"), latitude=[np.nan, 99, np.inf])
    attributes = iasi.to_xarray(iasi.Product(replace(soundings, footprints=where), "abc")).attrs
    assert not {"time_coverage_start", "geospatial_lat_min", "date_created"} & attributes.keys()


@given(st.dictionaries(st.sampled_from(MAKING), st.text() | st.integers() | st.lists(st.none())))
def test_any_attributes_give_printable_lines_that_come_back_the_same(attributes):
    provenance = Provenance.of_attributes(attributes)
    assert all(text.replace("\n", "").isprintable() for text in provenance.attributes().values())
    assert Provenance.of_attributes(provenance.attributes()) == provenance


@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
@pytest.mark.slow
def test_the_acdd_checker_misses_only_standard_names_and_what_the_publisher_must_add(product, tmp_path):
    from compliance_checker.runner import CheckSuite

    CheckSuite.load_all_available_checkers()
    suite, path = CheckSuite(), iasi.write(product, tmp_path / "p.nc", centre=iasi.Centre(name="DE-DWD"))
    with suite.load_dataset(str(path)) as dataset:
        results, crashes = suite.run_all(dataset, ["acdd:1.3"])["acdd:1.3"]
    faults = {
        re.split(" not present| to test", text)[0]
        for result in results
        if result.weight > 1
        for text in result.msgs
    }
    assert not crashes
    of_the_publisher = {"acknowledgment/acknowledgement", "id", "naming_authority", "license"}
    of_the_publisher |= {"creator_url", "creator_email", "publisher_name", "publisher_url", "publisher_email"}
    # CF has no names for most errors and kernels; footprints are irregular, and pressure is no axis.
    not_applicable = {"standard_name", "standard_name_vocabulary", "time_coverage_resolution"}
    not_applicable |= {"geospatial_bounds_vertical_crs", "Could not find vertical variable"}
    assert faults == of_the_publisher | not_applicable
