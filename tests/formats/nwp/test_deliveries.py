"""Files that hold more than is needed, or hold it in several parts."""

import gc
import zipfile

import numpy as np
import pytest

from formats.nwp import known
from formats.nwp.builders import collocator, saved
from formats.nwp.known import (
    WHERE,
    as_background,
    assert_known,
    assert_refused,
    message,
    messages,
    written,
)
from iasi_retrieval.formats.nwp import archives
from iasi_retrieval.formats.nwp.catalogue import is_nwp


def test_each_field_of_a_message_is_read_with_its_own_or_an_earlier_bitmap(tmp_path):
    contents = messages()
    joined = [known.in_one_message(*pair) for pair in zip(contents[::2], contents[1::2], strict=True)]
    assert_known(written(joined, tmp_path / "f"))

    def masked(hours):
        values = np.full(56, 299.0 + hours) + np.arange(56) * 1e-6
        values[:3] = 9999
        return message("skt", "surface", 0, hours, values=values, bitmapPresent=1)

    both, bitmap = known.in_one_message(masked(0), masked(3)), b"\0\0\0\x0d\x06\0"
    at = both.rindex(bitmap)
    both = both[:8] + (len(both) - 7).to_bytes(8) + both[16:at] + b"\0\0\0\x06\x06\xfe" + both[at + 13 :]
    skin = as_background(written([both], tmp_path / "skin"))[0].surface_temperature
    np.testing.assert_allclose(skin, [300, 301.5], atol=1e-3)


@pytest.mark.parametrize("edition", [1, 2])
def test_sigma_levels_in_grib(tmp_path, edition):
    contents = [message(name, "surface", 0, hours, edition) for name in ("skt", "sp") for hours in (0, 3)]
    for sigma in (0.1, 0.5, 0.995):
        level = {"scaleFactorOfFirstFixedSurface": 4, "scaledValueOfFirstFixedSurface": round(1e4 * sigma)}
        for name, value in (("t", 200 + 90 * sigma), ("q", 1e-5)):
            contents.append(
                message(
                    name,
                    "sigma",
                    round(1e4 * sigma),
                    0,
                    edition,
                    values=value,
                    **level if edition == 2 else {},
                )
            )
    state, _ = collocator(written(contents, tmp_path / "f")).states(WHERE)
    np.testing.assert_allclose(state.pressure[0] / known.GROUND, [0.1, 0.5, 0.995], rtol=1e-6)
    np.testing.assert_allclose(state.air_temperature[0], [209, 245, 289.55], atol=1e-3)


STRAYS = {
    "no pv": [message("t", "hybrid", 1, pv=None), message("q", "hybrid", 1, pv=None)],
    "lowest levels": [
        message(name, "hybrid", level, hours) for name in "tq" for level in (8, 9) for hours in (0, 3)
    ],
    "another time": [message("t", "hybrid", 9, hours=1), message("q", "hybrid", 9, hours=1)],
    "staggered": [message("sst", "surface", 0, values=290, scanningMode=8)],
    "spread": [
        message("t", "isobaricInhPa", 500, values=1, productDefinitionTemplateNumber=2, derivedForecast=4)
    ],
}


@pytest.mark.parametrize("stray", STRAYS)
def test_a_grib_field_that_is_not_needed_costs_nothing(tmp_path, stray):
    path = written([*STRAYS[stray], *messages()], tmp_path / "f")
    assert_known(path)
    assert as_background(path, profiles=False)[1] == []


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda f: f.o3.assign_attrs(units="DU"), "o3 has unknown units 'DU'"),
        (lambda f: (1e6 * f.o3).drop_attrs(deep=False), "o3 has values from"),
        (lambda f: f.o3.expand_dims(species=2), "o3 has 2 values along species"),
    ],
)
def test_a_netcdf_field_that_is_not_needed_costs_nothing_and_is_named(tmp_path, spoil, cause):
    fields = known.fields()
    path = saved(fields.assign(o3=spoil(fields), sst=fields.skt.assign_attrs(units="F")), tmp_path / "f")
    assert_known(path, ozone=False)
    (pairing := collocator(path)).states(WHERE)
    said = " ".join(one.cause for one in pairing.newly_passed_over())
    assert cause in said
    assert "sst has unknown units 'F'" in said
    assert pairing.newly_passed_over() == []


def test_the_members_of_a_zip_are_read_and_leave_no_copies(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    fields, path = known.fields(), tmp_path / "download.zip"
    parts = {
        "accum": fields[["sp"]].rename(sp="tp"),
        "instant": fields[["skt", "sp"]],
        "../up": fields[["t", "q", "o3"]],
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(f"{name}.nc", saved(part, tmp_path / "part").read_bytes())
    assert is_nwp(path)
    assert_known(path)
    (tmp_path / "cut.zip").write_bytes(path.read_bytes()[:-50])
    assert_refused(tmp_path / "cut.zip", cause="cut.zip: is a damaged, truncated or encrypted zip")
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    assert_refused(path, cause="download.zip: unpacks to more than the limit")
    gc.collect()
    assert list(scratch.iterdir()) == []
