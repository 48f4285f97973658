"""Pictures of several products, of a choice from them, of extracts and of grids."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

from iasi_retrieval import InputError
from iasi_retrieval.jobs import plotting
from iasi_retrieval.jobs.answers import extract, grid, plot
from iasi_retrieval.plots import swath
from iasi_retrieval.subsets import reading
from subsets.known import known_product, saved, temperature


@pytest.fixture(scope="module")
def whole():
    return known_product(
        6,
        longitude=[170, 178, -178, -170, 0, 10],
        latitude=[0, 1, 2, 3, 4, 5],
        quality=[2, 0, 2, 2, 1, 2],
        air_temperature_flag=[[2], [2], [2], [1], [0], [2]],
        temperature_quality=[3, 3, 3, 3, 1, 2],
    )


@pytest.fixture
def halves(whole, monkeypatch):
    monkeypatch.setattr(reading, "BATCH_FOOTPRINTS", 2)
    return [whole.isel(footprint=slice(start, start + 3)) for start in (0, 3)]


def numbers_on(figure):
    """Of the footprints that have a dot at 500 hPa."""
    return (figure.axes[0].collections[-1].get_array() - temperature(5e4)).round().tolist()


@pytest.mark.parametrize(
    ("options", "numbers"),
    [
        ({}, [0, 1, 2, 3, 5]),
        ({"min_quality": 0}, [0, 1, 2, 3, 4, 5]),
        ({"min_quality": 2}, [0, 2, 5]),
        ({"area": "175,-5,-160,5"}, [1, 2, 3]),
    ],
)
def test_a_map_has_the_chosen_values_of_all_products(halves, options, numbers):
    assert numbers_on(plot(halves, **options)) == numbers


def test_a_wide_area_is_the_frame_and_limits_are_the_scale(whole):
    (axes, _) = plot(whole, area="90,-30,-60,30", limits="-5,300").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["120°E", "180°", "120°W", "60°W"]
    np.testing.assert_allclose(
        axes.collections[-1].get_offsets()[:, 0] - axes.get_xlim()[0], [80, 88, 92, 100]
    )
    assert axes.collections[-1].get_clim() == (-5, 300)


def test_in_a_crowd_the_later_value_hides_the_earlier(monkeypatch):
    monkeypatch.setattr(swath, "_MOST_APART", 2)
    product = known_product(4, latitude=0, longitude=[0, 0, 0, 5], surface_pressure=[1e5, 1e5, 3e4, 1e5])
    assert numbers_on(plot(product)) == [1, 3]


def test_a_section_runs_through_all_products(halves):
    mesh = plot(halves, kind="section", min_quality=2, limits=(200, 280)).axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array()[0] - mesh.get_array()[0, 0], [0, 2, 3, 5], atol=1e-3)
    assert mesh.get_clim() == (200, 280)


@pytest.mark.parametrize(
    ("options", "title"),
    [
        ({}, "Footprint 4, 4.0°N"),
        ({"footprint": 3}, "Footprint 3, 3.0°N"),
        ({"footprint": 3, "min_quality": 2}, "Footprint 3, 5.0°N"),
        ({"near": "2,183,900"}, "Footprint 1, 2.0°N"),
    ],
)
def test_a_skew_t_finds_its_footprint_among_the_chosen(halves, options, title):
    assert plot(halves, kind="skew-t", **options).axes[0].get_title("left").startswith(title)


@pytest.mark.parametrize("kind", plotting.KINDS)
def test_extracts_and_eumetsats_soundings_of_both_layouts_are_drawn(data, whole, tmp_path, kind):
    theirs = sorted((data / "observations" / "level2").iterdir())
    for products in (theirs, extract(whole, fields="air_temperature,specific_humidity")):
        figure = plot(products, tmp_path / "out.png", kind=kind, min_quality=1)
        assert imread(tmp_path / "out.png").std() > 0.05
        assert ("EUMETSAT's BUFR" in figure.axes[0].get_title("left")) == (products is theirs)


def test_a_grid_is_drawn_where_its_cells_are(whole):
    axes, _ = plot(grid(whole, step=10, levels=[500], min_quality=0)).axes
    image = axes.images[0].get_array().filled(np.nan) - temperature(5e4)
    rows, columns = (int(len(image) * share) for share in (95 / 180, 1 / 360))
    found = [image[rows, columns * (longitude + 180)] for longitude in (175, -175, -165, 5, 15, 25)]
    np.testing.assert_allclose(found, [0.5, 2, 3, 4, 5, np.nan], atol=1e-3)
    assert np.isfinite(image).mean() == pytest.approx(5 / (18 * 36))


def test_the_command_draws_both_directions_of_a_grid_on_one_scale(run, whole):
    run("grid", saved(whole, "in.nc"), "-o", "grid.nc", "--step", 5, "--passes", "--area", "160,-10,-160,10")
    run("plot", "grid.nc", "-o", "out.png", "--field", "dew_point_count", "--limits", "0,4")
    assert imread("out.png").std() > 0.05
    first, second, *_ = plot("grid.nc").axes
    assert first.get_title("left").startswith(
        "Mean air temperature at 500 hPa, ascending passes\nMetop-B, 2021"
    )
    assert first.images[0].get_clim() == second.images[0].get_clim()


def test_a_difference_of_grids_is_drawn(whole):
    one = grid(whole, step=5, area="160,-10,-160,10", levels=[500])
    change = (one.air_temperature + 1 - one.air_temperature).to_dataset(name="change")
    np.testing.assert_allclose(
        plot(change, field="change").axes[0].images[0].get_array().compressed(), 1, 1e-4
    )
    with pytest.raises(InputError, match="has the dimension time"):
        plot(xr.concat([one, one], "time", data_vars="all"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in.nc --limits 5,5", "5 is not below 5"),
        ("in.nc --limits 5", "limits must be LOW,HIGH"),
        ("in.nc --limits 0,1 --field quality", "quality is a flag"),
        ("in.nc --limits 0,1 --kind skew-t", "--limits goes with a map or a section"),
        ("in.nc --area 20,20,30,30", "holds no footprint in the area 20,20,30,30"),
        ("grid.nc --pressure 600", "600 hPa is not among those that were kept: 500"),
        ("grid.nc --area 20,20,30,30", "has no values of air_temperature"),
        ("grid.nc --field wind", "grid.nc: has no field 'wind' to draw"),
        ("grid.nc --min-quality 2", "a grid has no footprints to choose"),
        ("grid.nc in.nc", "a grid is drawn alone"),
    ],
)
def test_a_mistake_is_named(run, whole, arguments, cause):
    grid(saved(whole, "in.nc"), "grid.nc", step=10, levels=[500], fields="air_temperature")
    assert cause in run("plot", *arguments.split(), "-o", "out.png", status=1)


@pytest.mark.parametrize(
    ("option", "cause"),
    [("colour", "has no option colour"), ("top", "must be a number"), ("kind", "must be map")],
)
def test_a_mistake_in_python_is_named(whole, option, cause):
    with pytest.raises(InputError, match=cause):
        plot(whole, **{option: "red"})


def test_too_many_footprints_are_refused(halves, monkeypatch):
    monkeypatch.setattr(plotting, "_MOST_FOOTPRINTS", 5)
    with pytest.raises(InputError, match="over 5 footprints are chosen; choose fewer, or draw their grid"):
        plot(halves)
