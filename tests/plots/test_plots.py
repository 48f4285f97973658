from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from formats.samples import make_atmosphere, make_soundings
from iasi_retrieval import Product, to_xarray, write
from iasi_retrieval.batches.flags import Convergence
from iasi_retrieval.batches.soundings import LEVEL_FLAGS
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.plots import plot_profiles
from iasi_retrieval.plots.adiabats import moist_adiabats
from iasi_retrieval.plots.section import draw_section, section_rows
from iasi_retrieval.plots.skew_t import Sonde, draw_skew_t, skewed
from iasi_retrieval.plots.swath import draw_map


def coloured_pixels(path, soundings):
    plot_profiles({"a $title_^$": soundings}, path)
    red, _, blue = np.moveaxis(imread(path)[..., :3], -1, 0)
    return np.count_nonzero(red > blue + 0.2), np.count_nonzero(blue > red + 0.2)


def test_profiles_are_coloured_by_method_and_failed_ones_left_out(tmp_path):
    soundings = make_soundings()
    soundings.best.air_temperature[0] = soundings.best.pressure[0] = np.nan
    soundings.convergence[:] = Convergence.NOT_ATTEMPTED
    orange, blue = coloured_pixels(tmp_path / "regression.png", soundings)
    assert orange > 5 * blue
    soundings.convergence[:] = Convergence.CONVERGED_ACCEPTED
    orange, blue = coloured_pixels(tmp_path / "onedvar.png", soundings)
    assert blue > 5 * orange


@pytest.fixture
def axes():
    return Figure().add_subplot()


@pytest.fixture
def product():
    """Temperature is 200 K + 10 ln(p / Pa), plus the number of the footprint."""
    soundings = make_soundings(3)
    soundings.best.air_temperature[:] = 200 + 10 * np.log(soundings.best.pressure) + np.arange(3)[:, None]
    soundings.best.surface_pressure[2] = 40_000
    for name in LEVEL_FLAGS:
        getattr(soundings, name)[:] = 2
    return to_xarray(Product(soundings, "abc"))


def test_a_map_has_the_values_of_its_level_and_is_whole_across_the_date_line(axes, product, bundle):
    product.longitude.values[:], product.latitude.values[:] = [179, -179, 180], [0, 0, 1]
    draw_map(axes, product, "air_temperature", 500, bundle.surface_map)
    dots = axes.collections[-1]
    expected = 200 + 10 * np.log(50_000) + np.array([0, 1, np.nan])
    np.testing.assert_allclose(dots.get_array().filled(np.nan), expected, rtol=1e-5)
    np.testing.assert_allclose(dots.get_offsets(), [[-1, -1 / 3], [1, -1 / 3], [0, 2 / 3]], atol=1e-3)


def test_a_section_has_a_column_for_each_footprint_down_to_its_ground(axes, product):
    draw_section(axes, product, "air_temperature", 100)
    mesh = axes.collections[0]
    edges = 100 * mesh.get_coordinates()[:, 0, 1]
    pressure = np.sqrt(edges[:-1] * edges[1:])[:, None]
    expected = 200 + 10 * np.log(pressure) + np.arange(3)
    expected[pressure > product.surface_pressure.values] = np.nan
    np.testing.assert_allclose(mesh.get_array().filled(np.nan), expected, rtol=1e-4)


@pytest.fixture
def clouded(product):
    """The temperature of the second footprint is unusable below 400 hPa."""
    product.air_temperature_flag.values[1, product.pressure.values[1] > 40_000] = 0
    return product


def test_a_map_has_a_cross_in_place_of_an_unusable_value(axes, clouded, bundle):
    draw_map(axes, clouded, "air_temperature", 500, bundle.surface_map)
    np.testing.assert_allclose(axes.collections[-1].get_array().filled(0), [200 + 10 * np.log(5e4), 0], 1e-5)
    (crosses,) = (line for line in axes.lines if line.get_label() == "not recommended")
    assert len(crosses.get_xdata()) == 1


@pytest.mark.parametrize(("field", "hpa"), [("air_temperature", 300), ("dew_point", 500)])
def test_a_map_keeps_the_air_above_a_cloud_and_the_other_quantities(axes, clouded, bundle, field, hpa):
    draw_map(axes, clouded, field, hpa, bundle.surface_map)
    assert len(axes.collections[-1].get_array()) == 3 and not axes.get_legend()


def test_a_section_hatches_the_unusable_levels(axes, clouded):
    draw_section(axes, clouded, "air_temperature", 100)
    (box,) = axes.collections[1].get_paths()
    np.testing.assert_allclose(box.get_extents().extents, [0.5, 395, 1.5, 1010], rtol=0.02)


def test_a_section_of_a_flag_has_no_value_that_the_flag_lacks(axes, clouded):
    draw_section(axes, clouded, "air_temperature_flag", 100)
    assert set(axes.collections[0].get_array().compressed()) == {0, 2}


def test_a_skew_t_has_a_solid_line_only_where_it_is_usable(axes, clouded):
    draw_skew_t(axes, clouded, 1, 100)
    x, hpa = next(line for line in axes.lines if line.get_label() == "temperature").get_data()
    np.testing.assert_array_equal(np.isnan(x), hpa > 400)
    assert "not recommended" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_section_runs_across_or_along_the_track():
    product = to_xarray(Product(make_soundings(360, levels=4), "abc"))
    assert section_rows(product, 8, None).tolist() == list(range(120, 240))
    assert section_rows(product, None, 3).tolist() == [3, 123, 243]
    assert section_rows(product, None, None).tolist() == [58, 178, 298]


def test_a_skew_t_shows_the_best_footprint_its_first_guess_and_its_error(axes, product):
    product.temperature_quality.values[:] = [np.nan, 0.8, 2]
    draw_skew_t(axes, product, None, 100)
    one = product.isel(footprint=1)
    temperatures = one.air_temperature, one.first_guess_air_temperature, one.dew_point
    for line, values in zip(axes.lines, temperatures, strict=False):
        np.testing.assert_allclose(line.get_xdata(), skewed(values, one.pressure / 100), atol=1e-3)
    band = axes.collections[0].get_paths()[0].vertices
    at_ground = band[band[:, 1] == band[:, 1].max(), 0]
    assert np.ptp(at_ground) == pytest.approx(2 * float(one.air_temperature_error[-1]), rel=1e-4)


def test_a_skew_t_has_the_850_hpa_label_and_a_sonde(axes, product):
    state = make_atmosphere(1)
    draw_skew_t(axes, product, 0, 100, Sonde(state, "a $onde"))
    (line,) = (line for line in axes.lines if line.get_label() == "a $onde")
    np.testing.assert_allclose(line.get_xdata(), skewed(state.air_temperature, state.pressure / 100)[0])
    assert "850" in [label.get_text() for label in axes.get_yticklabels()]


def test_moist_adiabats_keep_their_equivalent_potential_temperature():
    """By equation 43 of Bolton (1980)."""
    pressure = np.array([1.05e5, 1e5, 7e4, 4e4, 2e4])[:, None]
    temperature = moist_adiabats(np.array([273.15, 293.15]), pressure[:, 0])
    humidity = saturation_humidity(temperature, pressure)
    ratio = 1000 * humidity / (1 - humidity)
    potential = temperature * (1e5 / pressure) ** (0.2854 * (1 - 0.28e-3 * ratio))
    equivalent = potential * np.exp((3.376 / temperature - 0.00254) * ratio * (1 + 0.81e-3 * ratio))
    assert temperature[1] == pytest.approx([273.15, 293.15])
    assert np.ptp(equivalent, axis=0).max() < 1.5


@pytest.mark.parametrize("name", ["quality", "diagnostics"])
def test_a_masked_flag_is_grey(axes, product, bundle, name):
    draw_map(
        axes, product.where(product.scan_line + product.field_of_view != 8), name, 500, bundle.surface_map
    )
    axes.figure.draw_without_rendering()
    assert axes.collections[-1].get_array().mask.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("latitude", "longitude"), [([-70, 0, 70], [-150, 0, 150]), ([80, 88, 85], [0, 90, 200])]
)
def test_the_labels_of_a_map_are_whole_and_upright(axes, product, bundle, latitude, longitude):
    product.latitude.values[:], product.longitude.values[:] = latitude, longitude
    draw_map(axes, product, "cost", 500, bundle.surface_map)
    axes.figure.draw_without_rendering()
    labels = [*axes.texts, *axes.get_xticklabels(), *axes.get_yticklabels()]
    names = {label.get_text() for label in labels}
    assert "120°E" in names
    assert not names & {"0°N", "0°E", "180°E"}
    assert {label.get_rotation() for label in labels} == {0}
    assert all(axes.bbox.count_contains(label.get_window_extent().corners()) == 4 for label in axes.texts)


@pytest.fixture
def plot(run):
    soundings = make_soundings()
    soundings.best.pressure[0] = np.nan
    write(Product(soundings, "abc"), "out.nc")
    return lambda options, **status: run("plot", "out.nc", "-o", "out.png", *options.split(), **status)


def test_the_command_draws_each_kind(plot):
    pictures = set()
    for options in (
        "--field diagnostics",
        "--kind section --field specific_humidity",
        "--kind skew-t --footprint 1",
    ):
        plot(options)
        assert imread("out.png").std() > 0.05
        pictures.add(Path("out.png").read_bytes())
    assert len(pictures) == 3


def test_what_cannot_be_drawn_is_explained(plot):
    for options, cause in {
        "--field wind": "has no field 'wind' to draw; it has ",
        "--pressure 1090": "has no values of air_temperature",
        "--kind section --field cost": "cost is not a profile",
        "--kind section --scan-line 99": "has no scan_line 99; they run from 7 to 7",
        "--kind skew-t --footprint 3": "has no footprint 3",
        "--kind skew-t --footprint 0": "footprint 0 was not retrieved",
    }.items():
        assert f"out.nc: {cause}" in plot(options, status=1)
    assert not Path("out.png").exists()
