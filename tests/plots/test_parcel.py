"""The parcel on a skew-T diagram."""

import metpy.calc as metpy
import numpy as np
import pytest
from matplotlib.figure import Figure
from metpy.units import units

from formats.samples import make_soundings
from iasi_retrieval import Product, to_xarray
from iasi_retrieval.plots.skew_t import draw_skew_t, skewed


@pytest.fixture
def unstable():
    soundings = make_soundings(1)
    soundings.best.specific_humidity[:] *= 1.25
    soundings.air_temperature_flag[:] = soundings.humidity_flag[:] = 2
    return to_xarray(Product(soundings, "abc"))


def drawn(product):
    """The axes, the legend's entries and the note."""
    draw_skew_t(axes := Figure().add_subplot(), product, 0, 100)
    return axes, [text.get_text() for text in axes.get_legend().get_texts()], axes.texts[0].get_text()


def test_the_parcel_takes_metpys_path_and_has_the_products_indices(unstable):
    axes, legend, note = drawn(unstable)
    x, hpa = next(line for line in axes.lines if line.get_label() == "parcel").get_data()
    x, hpa, lowest = x[hpa > 100], hpa[hpa > 100], unstable.isel(footprint=0, level=-1)
    start = (float(lowest[name]) * units.K for name in ("air_temperature", "dew_point"))
    np.testing.assert_allclose(x, skewed(metpy.parcel_profile(hpa * units.hPa, *start).m, hpa), atol=0.1)
    assert float(note.split()[1]) == pytest.approx(
        float(lowest.convective_available_potential_energy), abs=10
    )
    assert f"lifted index {float(lowest.lifted_index):.1f} K" in note
    assert "buoyant" in legend and "not recommended" not in note


def test_a_parcel_from_a_level_that_is_not_recommended_says_so(unstable):
    unstable.humidity_flag[0, -1] = 0
    assert "not recommended" in drawn(unstable)[2]


def test_bare_profiles_over_high_ground_are_drawn_with_only_what_they_have(unstable):
    bare = unstable[["pressure", "air_temperature", "specific_humidity"]].assign_coords(footprint=[77])
    bare["air_temperature"] = bare.air_temperature.where(bare.pressure < 80_000)
    axes, legend, note = drawn(bare)
    assert legend == ["temperature", "dew point", "parcel"]
    assert "lifted index" in note and "K index" not in note
    assert "Footprint 77" in axes.get_title("left") and "first guess" not in axes.get_title("left")
