"""`inspect` on the product in each format."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from formats.samples import assert_same, joined, make_soundings, with_composition
from iasi_retrieval import Product, write
from iasi_retrieval.formats.products import netcdf
from iasi_retrieval.formats.products.rounding import rounded

PLACE = ["footprints", "latitude", "longitude"]
FLAGS = ["cloudiness", "convergence", "quality"]
BY_LEVEL = ["air_temperature_flag", "humidity_flag", "ozone_flag"]


def facts(text):
    return dict(re.split(r"\s{2,}", line.strip(), maxsplit=1) for line in text.splitlines()[1:])


@pytest.mark.parametrize(
    "soundings",
    [make_soundings(250), with_composition(make_soundings(covariance=True))],
    ids=["three messages", "all parts"],
)
@pytest.mark.parametrize(
    ("name", "kind", "shared"),
    [
        ("p.bufr", "bufr", [*PLACE, *FLAGS, "satellite", "time (UTC)", "inputs_used"]),
        ("p.hdf", "hdf5", PLACE),
        ("ioda.nc", "ioda", [*PLACE, *FLAGS, "satellite"]),
    ],
)
def test_each_format_tells_what_the_netcdf_product_does(run, soundings, name, kind, shared):
    product = Product(replace(soundings, surface_dew_point=np.full(len(soundings), 280)), "abc")
    expected = facts(run("inspect", write(product, "p.nc")))
    found = facts(run("inspect", write(product, name, format=kind)))
    assert found["format"] == f"Level 2 product ({kind.upper()})"
    shared = [*shared, *BY_LEVEL]
    assert expected["ozone_flag"].endswith(f"best: {np.sum(soundings.ozone_flag == 2)} levels")
    assert found["time (UTC)"].startswith("2021-03-04T05:06:07")
    assert {one: found[one] for one in shared} == {one: expected[one] for one in shared}


def test_a_truncated_bufr_product_is_called_damaged(run):
    path = write(Product(make_soundings(250), "abc"), "p.bufr")
    Path(path).write_bytes(path.read_bytes()[:-100])
    assert re.search(r"p.bufr: the BUFR message at offset \d+ is damaged", run("inspect", path, status=1))


def test_a_long_product_is_read_in_few_steps(tmp_path, monkeypatch):
    """Each step costs the same for one scan line as for many."""
    soundings, steps = make_soundings(2500, levels=3), []
    read_arrays = netcdf.read_arrays
    monkeypatch.setattr(netcdf, "read_arrays", lambda *given: steps.append(1) or read_arrays(*given))
    batches = list(netcdf.read_product(write(Product(soundings, "abc"), tmp_path / "p.nc")))
    assert (len(steps), [len(batch) for batch in batches]) == (2, [120] * 20 + [100])
    assert_same(joined(batches), rounded(soundings))
