"""States that cannot be are left out with their cause, and real extremes are not."""

import re

import numpy as np
import pytest
import xarray as xr

from formats.nwp import known
from formats.nwp.builders import collocator, saved
from formats.nwp.known import HALF_A, HALF_B, HYBRID, PRESSURES, WHERE, A, B, as_background
from formats.nwp.layouts import with_axis
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.pairing.nwp_check import Fault, faults_of
from iasi_retrieval.pairing.nwp_collocator import IMPOSSIBLE, Coverage


def upside_down():
    """With nothing that says so."""
    fields = known.fields(HYBRID[::-1]).drop_vars("level").rename(level="hybrid")
    return fields.assign_attrs(ak=HALF_A, bk=HALF_B)


def crossing():
    """Two levels change places where the ground is high."""
    a, b = np.r_[A[:7], 45e3, 0], np.r_[B[:7], 0.5, 0.97]
    fields = known.fields(HYBRID).assign(hyam=("level", a, {"units": "Pa"}), hybm=("level", b))
    return fields.assign(sp=fields.sp * 0.9)


WRONG = {
    "upside down": (upside_down(), Coverage.IMPOSSIBLE_AIR),
    "labels reversed": (with_axis(known.fields(), PRESSURES[::-1], units="Pa"), Coverage.IMPOSSIBLE_AIR),
    "isentropes": (with_axis(known.fields(), np.linspace(470, 295, 9)), Coverage.IMPOSSIBLE_AIR),
    "hPa as Pa": (with_axis(known.fields(), PRESSURES / 100, units="Pa"), Coverage.IMPOSSIBLE_PRESSURES),
    "crossing": (crossing(), Coverage.IMPOSSIBLE_PRESSURES),
    "tropopause as skin": (known.fields().assign(skt=lambda f: f.skt - 99), Coverage.IMPOSSIBLE_SKIN),
    "at one time": (
        known.fields().assign(skt=lambda f: f.skt.where(f.time == f.time[0], 235)),
        Coverage.IMPOSSIBLE_SKIN,
    ),
}


@pytest.mark.parametrize("wrong", WRONG)
def test_an_impossible_state_is_left_out_with_its_cause(tmp_path, wrong):
    fields, cause = WRONG[wrong]
    state, coverage = collocator(saved(fields, tmp_path / "f")).states(WHERE)
    assert coverage.tolist() == [cause] * 2
    assert np.isnan([state.pressure, state.air_temperature]).all()
    background, warnings, _ = as_background(tmp_path / "f")
    assert np.isnan(background.pressure[1]).all()
    assert IMPOSSIBLE[cause] in warnings[0]


def test_only_the_footprints_where_it_is_impossible_go_without(tmp_path):
    fields = known.fields()
    path = saved(fields.assign(skt=fields.skt.where(fields.lon > -119, 200)), tmp_path / "f")
    background, _, counts = as_background(path)
    assert counts == {"joined": 1, "impossible": 1}
    assert np.isfinite(background.surface_temperature).tolist() == [True, False]


def faults(pressure, temperature, ground=np.nan, skin=np.nan, humidity=np.nan):
    temperature = np.atleast_2d(temperature)
    pressure, humidity = (np.broadcast_to(one, temperature.shape) for one in (pressure, humidity))
    order = np.argsort(pressure, axis=1)
    pressure, temperature, humidity = (
        np.take_along_axis(one, order, 1) for one in (pressure, temperature, humidity)
    )
    return faults_of(
        Atmosphere(
            pressure=pressure,
            air_temperature=temperature,
            specific_humidity=humidity,
            ozone_mass_fraction=np.nan * pressure,
            surface_temperature=np.broadcast_to(skin, len(pressure)),
            surface_pressure=np.broadcast_to(ground, len(pressure)),
        )
    )


HPA = np.array([0.01, 1, 10, 50, 100, 300, 500, 600, 850, 1000])
EXTREMES = {  # K on those levels, the ground in hPa, and the skin
    "Antarctic plateau": ([215, 250, 175, 175, 180, 198, 215, 222, 180, 180], 610, 175),
    "hot desert": ([185, 268, 232, 205, 190, 245, 272, 284, 312, 328], 1010, 354),
    "sudden warming over Siberia": ([150, 325, 300, 255, 240, 215, 225, 232, 235, 208], 1040, 200),
    "lead in the ice": ([215, 250, 200, 195, 200, 205, 225, 232, 238, 228], 1020, 271),
    "summer mesopause, Tibet": ([135, 285, 240, 215, 195, 250, 282, 298, 325, 338], 610, 335),
}


@pytest.mark.parametrize("place", EXTREMES)
def test_the_extremes_on_record_pass_with_or_without_their_ground(place):
    temperature, ground, skin = EXTREMES[place]
    assert faults(100 * HPA, temperature, 100 * ground, skin) == Fault.NONE
    assert faults(100 * HPA, temperature) == Fault.NONE


def real_atmospheres(folder):
    for path in folder.glob("*.npz"):
        file = np.load(path)
        yield 100 * file["p_hpa"], file["t_k"], 100 * file["ps_hpa"], file.get("tskin_k", np.nan)
        yield 100 * file["p_hpa"], file["t_k"]  # with the levels below ground
    for path in folder.glob("soundings/*.nc"):
        file = xr.load_dataset(path)
        names = "pressure", "air_temperature", "surface_pressure", "surface_temperature", "specific_humidity"
        yield tuple(np.asarray(file.get(name, np.nan)) for name in names)
    records = (folder / "ECMWF_83P_91L.dat").read_text().split("\nProfile")[1:]
    table = np.array([record.split()[-808:] for record in records], float).reshape(83, 101, 8)
    yield 100 * table[..., 0], table[..., 1]
    file = xr.load_dataset(folder / "ecrad_meridian.nc")
    yield file.pressure_hl[:, 1:], file.temperature_hl[:, 1:], file.pressure_hl[:, -1], file.skin_temperature
    file = (
        xr.load_dataset(folder / "era5_tl31_19590102T00.nc")
        .stack(point=("latitude", "longitude"))
        .transpose()
    )
    yield 100 * file.level, file.temperature, np.nan, np.nan, file.specific_humidity
    for path in folder.glob("climatology/afgl_1986/table_1?.csv"):
        table = np.genfromtxt(path, delimiter=",", names=True)
        yield 100 * table["p"], table["t"]
    for path in folder.glob("climatology/mipas_2007/[mpt]*.atm"):
        found = [re.search(rf"\*{name}[^\n]*\n([^*]*)", path.read_text())[1] for name in ("PRE", "TEM")]
        hpa, temperature = (np.array(text.replace(",", " ").split(), float) for text in found)
        yield 100 * hpa, temperature


def test_no_real_atmosphere_is_refused(data):
    found = np.concatenate([faults(*one) for one in real_atmospheres(data / "atmospheres")])
    assert len(found) > 120_000
    assert np.bincount(found, minlength=len(Fault)).tolist() == [len(found), 0, 0, 0]
