"""Rotated and projected grids. The true coordinates come from ecCodes, or from a formula of their own."""

import eccodes
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.nwp import known
from formats.nwp.builders import collocator, pattern, saved
from formats.nwp.known import assert_known, messages, written
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.catalogue import is_nwp
from iasi_retrieval.formats.nwp.mesh import Mesh

ROWS, COLUMNS = np.arange(-4, 4.1, 0.5), np.arange(-5, 5.1, 0.5)
SIZE = {"Ni": len(COLUMNS), "Nj": len(ROWS), "jScansPositively": 1}
GRIDS = {
    "rotated": {"gridType": "rotated_ll", **SIZE}
    | {"latitudeOfSouthernPoleInDegrees": -70.0, "longitudeOfSouthernPoleInDegrees": 62.0}
    | {"latitudeOfFirstGridPointInDegrees": -4.0, "latitudeOfLastGridPointInDegrees": 4.0}
    | {"longitudeOfFirstGridPointInDegrees": 175.0, "longitudeOfLastGridPointInDegrees": 185.0}
    | {"iDirectionIncrementInDegrees": 0.5, "jDirectionIncrementInDegrees": 0.5},
    "lambert": {"gridType": "lambert", "shapeOfTheEarth": 6, **SIZE, "DxInMetres": 5e4, "DyInMetres": 5e4}
    | {"latitudeOfFirstGridPointInDegrees": -24.0, "longitudeOfFirstGridPointInDegrees": 237.0}
    | {"LoVInDegrees": 242.0, "LaDInDegrees": -20.0, "Latin1InDegrees": -15.0, "Latin2InDegrees": -25.0},
    "stereographic": {"gridType": "polar_stereographic", "shapeOfTheEarth": 6, **SIZE}
    | {"latitudeOfFirstGridPointInDegrees": -24.0, "longitudeOfFirstGridPointInDegrees": 237.0}
    | {"orientationOfTheGridInDegrees": 242.0, "LaDInDegrees": -60.0, "projectionCentreFlag": 128}
    | {"DxInMetres": 8e4, "DyInMetres": 8e4},
    "mercator": {"gridType": "mercator", "shapeOfTheEarth": 6, **SIZE, "DiInMetres": 5e4, "DjInMetres": 5e4}
    | {"latitudeOfFirstGridPointInDegrees": -24.0, "longitudeOfFirstGridPointInDegrees": 237.0}
    | {"LaDInDegrees": -20.0},
}


def coordinates(grid):
    handle = eccodes.codes_new_from_message(known.message("skt", "surface", 0, grid=GRIDS[grid]))
    points = [eccodes.codes_get_array(handle, axis) for axis in ("latitudes", "longitudes")]
    eccodes.codes_release(handle)
    return np.reshape(points, (2, len(ROWS), len(COLUMNS)))


def conic():
    """Symmetric about its meridian, so that each latitude occurs twice."""
    x, y = np.meshgrid(np.arange(-9.5, 10) / 2, np.arange(62, 78, 0.5))
    return np.hypot(x, y) - 90, np.degrees(np.arctan2(x, y)) - 117


@pytest.mark.parametrize("grid", GRIDS)
def test_grib(tmp_path, grid):
    assert_known(written(messages(grid=GRIDS[grid]), tmp_path / "f"))


def test_netcdf_with_the_coordinates_of_each_point(tmp_path):
    fields = known.fields(known.PRESSURES, *conic())
    assert_known(saved(fields, tmp_path / "f"))
    assert_known(saved(fields.transpose().isel(y=slice(None, None, -1)), tmp_path / "turned"))
    with pytest.raises(InputError, match="no grid of two or more rows"):
        collocator(saved(fields.stack(point=("y", "x")).reset_index("point"), tmp_path / "points"))
    with pytest.raises(InputError, match="form no grid"):
        collocator(saved(fields.roll(x=7, roll_coords=True), tmp_path / "rolled"))


def mapped(names, shift=0, **mapping):
    fields = known.fields(known.PRESSURES, *coordinates("rotated")).drop_vars(["lat", "lon"])
    fields = fields.assign_coords(y=ROWS, x=COLUMNS + 180 + shift).rename(y=names[0], x=names[1])
    for variable in fields.data_vars.values():
        variable.attrs["grid_mapping"] = "crs"
    return fields.assign(crs=((), 0, mapping))


POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 70,
    "grid_north_pole_longitude": -118,
}


@pytest.mark.parametrize(
    ("names", "shift"), [(("rlat", "rlon"), 0), (("lat", "lon"), 0), (("rlat", "rlon"), 30)]
)
def test_a_rotated_pole_is_taken_from_the_grid_mapping(tmp_path, names, shift):
    path = saved(mapped(names, shift, north_pole_grid_longitude=shift, **POLE), tmp_path / "f")
    assert is_nwp(path)
    assert_known(path)


@pytest.mark.parametrize("names", [("y", "x"), ("lat", "lon")])
def test_a_projection_without_the_coordinates_of_its_points_is_refused(tmp_path, names):
    path = saved(mapped(names, grid_mapping_name="polar_stereographic"), tmp_path / "f")
    with pytest.raises(InputError, match="t is on a polar_stereographic grid without"):
        collocator(path)


@given(st.floats(-30, 30), st.floats(-30, 30))
def test_a_mesh_over_the_pole_gives_a_smooth_field_and_ends_at_its_edges(x, y):
    def located(x, y):
        return 90 - np.hypot(x, y), np.degrees(np.arctan2(y, x))

    points = located(*np.meshgrid(np.arange(-20.0, 21), np.arange(-15.0, 16)))
    x, y = np.array([[x, 0, 19.9, 20.1, 179], [y, 0, -14.9, 0, 0]])
    stencil = Mesh(*points).stencil(*located(x, y))
    margin = np.maximum(abs(x) - 20, abs(y) - 15)
    np.testing.assert_array_equal(stencil.inside[abs(margin) > 0.01], margin[abs(margin) > 0.01] < 0)
    found = stencil.apply(pattern(*points).reshape(1, -1))[:, 0]
    np.testing.assert_allclose(found, np.where(stencil.inside, pattern(*located(x, y)), np.nan), atol=0.01)
