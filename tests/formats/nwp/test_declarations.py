"""The readers go by what a file declares of its levels, quantities and times, and not by names or shapes."""

import numpy as np
import pytest
import xarray as xr

from formats.nwp import known, layouts
from formats.nwp.builders import START, collocator, saved
from formats.nwp.known import (
    HYBRID,
    PRESSURES,
    WHERE,
    A,
    B,
    as_background,
    assert_known,
    assert_refused,
    assert_state,
)
from formats.nwp.layouts import with_axis


def cam(p0=None):
    fields = known.fields(HYBRID).assign(hyam=("level", A / 1e5), hybm=("level", B))
    return with_axis(fields.assign(p0 or {}), layouts.NOMINAL, "lev", units="hPa")


@pytest.mark.parametrize("p0", [{"P0": 1e5}, {"p0": 1000.0}, {"P0": ((), 100.0, {"units": "kPa"})}])
def test_a_share_of_a_reference_pressure_is_multiplied_by_it(tmp_path, p0):
    assert_known(saved(cam(p0), tmp_path / "f"), pressure=HYBRID)


def test_a_share_without_its_reference_pressure_is_refused(tmp_path):
    (warning,) = assert_refused(saved(cam(), tmp_path / "f"), cause="reference pressure P0 is absent")
    assert "P0 is absent" in warning


@pytest.mark.parametrize("levels", ["fv3", "cdo", "upward", "cfgrib", "a"])
def test_selected_and_reversed_model_levels_keep_their_coefficients(tmp_path, levels):
    fields, rows = layouts.LEVELS[levels][1](known.fields(HYBRID)), [8, 6, 5, 1]
    assert_known(saved(fields.isel({fields.t.dims[1]: rows}), tmp_path / "f"), pressure=HYBRID[rows[::-1]])


def test_coefficients_count_where_they_fit_the_levels_and_not_where_they_are_left_over(tmp_path):
    halves = {"hyai": ("half", known.HALF_A), "hybi": ("half", known.HALF_B)}
    model = with_axis(known.fields(HYBRID), layouts.NOMINAL, units="hPa")
    assert_known(saved(model.assign(halves), tmp_path / "model"), pressure=HYBRID)
    assert_known(saved(known.fields().assign(halves), tmp_path / "interpolated"))


def test_the_coordinates_of_other_points_are_not_taken_for_the_field_s(tmp_path):
    fields = known.fields()
    corners = (fields.lat + 1 + 0 * fields.lon).assign_attrs(units="degrees_north")
    assert_known(saved(fields.assign(corner=corners), tmp_path / "f"))


def test_coefficients_follow_the_pressures_that_label_the_levels(tmp_path):
    fields = cam({"P0": 1e5}).isel(lev=slice(None, None, -1)).assign(hyam=("lev", A / 1e5), hybm=("lev", B))
    assert_known(saved(fields, tmp_path / "f"), pressure=HYBRID)


def test_nominal_pressures_beside_model_levels_are_not_taken_for_theirs(tmp_path):
    fields = layouts.cdo_hybrid(known.fields(HYBRID)).assign_coords(
        p=("lev", layouts.NOMINAL, {"units": "hPa"})
    )
    assert_known(saved(fields, tmp_path / "f"), pressure=HYBRID)


@pytest.mark.parametrize(
    ("values", "attributes", "cause"),
    [
        (np.linspace(16e3, 100, 9), {"units": "m"}, "axis level, which has the units 'm'"),
        (np.linspace(700, 300, 9), {"units": "K"}, "axis level, which has the units 'K'"),
        (np.linspace(900, 100, 9), {"standard_name": "altitude"}, "axis level, which is altitude"),
        (np.linspace(16e3, 100, 9), {}, "level may be pressures or heights"),
        (PRESSURES, {"units": "hPa"}, "impossible pressure of 5000 hPa"),
        (-PRESSURES, {"units": "Pa"}, "impossible pressure of -10 hPa"),
    ],
)
def test_an_axis_that_is_no_pressure_is_named(tmp_path, values, attributes, cause):
    path = saved(with_axis(known.fields(), values, **attributes), tmp_path / "f")
    (warning,) = assert_refused(path, cause=cause)
    assert cause in warning


def by_cdo(**temperatures):
    """Each is a value, and attributes or the metres above ground."""
    fields = known.fields()
    surface = fields[["sp"]].assign_attrs(CDI="Climate Data Interface")
    for name, (value, where) in temperatures.items():
        one = (fields.skt - 299 + value).assign_attrs(standard_name="air_temperature", param="0.0.0")
        if isinstance(where, dict):
            surface[name] = one.assign_attrs(where)
        else:
            surface[name] = one.expand_dims(height=[where], axis=1)
            surface.height.attrs = {"standard_name": "height", "units": "m", "positive": "up"}
    return surface


def test_the_skin_is_told_from_other_temperatures_without_levels(tmp_path):
    air = saved(known.fields()[["t", "q", "o3"]], tmp_path / "air")
    surface = by_cdo(t=(200, {"level_type": "tropopause"}), t_2=(299, {}), t_3=(291, 80.0))
    assert_known(air, saved(surface, tmp_path / "surface"))


def flat(name="t", **attributes):
    fields = known.fields()
    return fields[["sp"]].assign({name: (fields.skt - 3).assign_attrs(attributes)})


@pytest.mark.parametrize(
    "surface",
    [
        by_cdo(t=(291, 80.0)),
        by_cdo(t=(291, 80.0)).isel(height=0),
        by_cdo(t=(291, {}), t_2=(299, {})),
        flat(GRIB_typeOfLevel="tropopause"),
        flat(standard_name="air_temperature"),
        flat("skt", long_name="2 metre temperature"),
        flat("t2m", standard_name="air_temperature", GRIB_typeOfLevel="surface"),
        flat("stl1", standard_name="surface_temperature", long_name="Soil temperature level 1"),
        flat("ts", standard_name="surface_temperature", cell_methods="time: maximum"),
    ],
)
def test_no_other_temperature_passes_for_the_skin(tmp_path, surface):
    paths = saved(known.fields()[["t", "q"]], tmp_path / "air"), saved(surface, tmp_path / "surface")
    assert_refused(*paths, cause="lack skin temperature", lacking="surface_temperature")


def test_a_temperature_that_states_nothing_serves_only_without_a_skin_temperature(tmp_path):
    bare = saved(flat(), tmp_path / "bare")
    assert_known(bare, saved(known.fields(), tmp_path / "whole"))
    np.testing.assert_allclose(as_background(bare)[0].surface_temperature, [297.26, 297.35], atol=1e-3)


def test_a_standard_name_counts_before_a_name(tmp_path):
    fields = known.fields()
    fields["q"] = (fields.q / (1 - fields.q)).assign_attrs(standard_name="humidity_mixing_ratio")
    fields["o3"] = (fields.o3 * 0.603454).assign_attrs(
        standard_name="mole_fraction_of_ozone_in_air", units="1"
    )
    assert_known(saved(fields, tmp_path / "f"))
    fields.t.attrs["standard_name"] = "air_potential_temperature"
    assert_refused(saved(fields, tmp_path / "theta"), cause="lack temperature")


def test_values_that_are_not_in_their_units_are_refused(tmp_path):
    fields = known.fields()
    grams = fields.assign(q=(1000 * fields.q).drop_attrs())
    assert_refused(saved(grams, tmp_path / "grams"), cause="q has values from .* impossible in the units")
    fraction = fields.drop_vars("q").assign(r=(0.5 + fields.q).drop_attrs())
    assert_refused(saved(fraction, tmp_path / "fraction"), cause="r may be in percent or a fraction")


def test_the_names_of_wgrib2_and_the_codes_of_cdo_are_read(tmp_path):
    fields = known.fields()
    apart = fields[["skt", "sp"]].rename(skt="TMP_surface", sp="PRES_surface")
    apart["TMP_2maboveground"] = (fields.skt - 3).assign_attrs(level="2 m above ground")
    for name, short in {"t": "TMP", "q": "SPFH", "o3": "O3MR"}.items():
        for level in fields.level.values:
            apart[f"{short}_{level:g}mb"] = (
                fields[name].sel(level=level, drop=True).assign_attrs(level=f"{level:g} mb")
            )
    assert_state(collocator(saved(apart, tmp_path / "wgrib2")).states(WHERE)[0])
    codes = {"t": 130, "q": 133, "o3": 203, "skt": 235, "sp": 134}
    coded = xr.Dataset(
        {
            f"var{code}": fields[name].drop_attrs(deep=False).assign_attrs(table=128)
            for name, code in codes.items()
        }
    )
    assert_known(saved(coded, tmp_path / "cdo"))


@pytest.mark.parametrize(
    "run",
    [
        lambda f, start: f.assign_coords(reftime=start),
        lambda f, start: f.assign_coords(run=("time", [start] * 2, layouts.REFERENCE)),
        lambda f, start: f.rename(time="valid_time").assign_coords(time=start),
        lambda f, start: f.assign_coords(time=f.time.assign_attrs(reference_time=start.astype(float) / 1000)),
    ],
)
def test_the_newest_run_counts_whatever_the_names_and_ages_of_the_files(tmp_path, run):
    fields = known.fields()
    old = run(fields.assign(t=fields.t + 4, skt=fields.skt + 4), START - np.timedelta64(48, "h"))
    saved(run(fields, START - np.timedelta64(6, "h")), tmp_path / "b")
    saved(old, tmp_path / "a")
    assert_known(tmp_path)
