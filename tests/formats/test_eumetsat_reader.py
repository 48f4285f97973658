import gzip

import numpy as np
import pytest
import xarray as xr

from formats.eumetsat_tables import by_pybufrkit
from iasi_retrieval import InputError
from iasi_retrieval.formats.level1.keeping import check_replaceable
from iasi_retrieval.formats.level1.kinds import read_spectra
from iasi_retrieval.formats.products.eumetsat_reader import (
    eumetsat_datasets,
    is_eumetsat_level2,
    read_eumetsat,
)
from iasi_retrieval.jobs.inspection import describe_files

VERSION_6, EARLY = "observations/level2/eum_iasi_twt.bufr", "observations/level2/itwt_233.bufr"


def above_ground(values, pressure, surface_pressure):
    return np.where(pressure <= surface_pressure, values, np.nan)


def test_version_6_has_the_values_that_pybufrkit_finds(data, tmp_path):
    (found,) = eumetsat_datasets(data / VERSION_6)
    _, values = by_pybufrkit(data / VERSION_6, tmp_path)
    pressure, ratio = values[7004][:, :101], values[13002]
    assert dict(found.sizes) == {"footprint": 120, "level": 101}
    expected = {
        "pressure": pressure,
        "air_temperature": above_ground(values[12101], pressure, values[10220]),
        "specific_humidity": above_ground(ratio / (1 + ratio), pressure, values[10220]),
        "latitude": values[5001],
        "longitude": values[6001],
        "surface_pressure": values[10220],
        "surface_temperature": values[12061],
        "temperature_quality": values[40220],
        "humidity_quality": values[40221],
        "cloudiness": values[40231] - 1,
        "convergence": values[40236],
        "field_of_view": np.arange(120),
    }
    for name, own in expected.items():
        np.testing.assert_allclose(found[name], own.squeeze(), rtol=1e-6, err_msg=name)
    assert (found.time == np.datetime64("2017-07-19T09:17:54")).all()
    assert (found.inputs_used == 7).all()
    assert (found.quality == 2).all()
    assert (found.land_fraction == 0).all()
    assert 10 < found.total_column_water_vapour.mean() < 25  # the subtropical Atlantic in winter
    assert not {"ozone_mass_fraction", "air_temperature_error", "first_guess_pressure"} & {*found}


def test_the_early_version_has_the_values_that_pybufrkit_finds(data, tmp_path):
    (found,) = eumetsat_datasets(data / EARLY)
    _, values = by_pybufrkit(data / EARLY, tmp_path)
    for name, descriptor in {"air_temperature": 12101, "specific_humidity": 13001}.items():
        expected = above_ground(values[descriptor], values[7004], values[10004])
        np.testing.assert_allclose(found[name], expected, rtol=1e-6)
    assert np.bincount(found.quality).tolist() == [240 - 62, 62]
    assert (found.cloudiness == 7).all()
    coarse = found.specific_humidity.values < 4.5e-5
    assert coarse.any()
    assert not found.humidity_flag.values[coarse].any()


def test_a_long_packed_file_of_both_versions_comes_in_bounded_batches(data, tmp_path):
    content = 45 * (data / VERSION_6).read_bytes() + (data / EARLY).read_bytes()
    (path := tmp_path / "any name").write_bytes(gzip.compress(b"\x01\r\r\nIEDX01 EUMP\r\r\n" + content, 1))
    assert is_eumetsat_level2(path)
    shapes = [one.best.pressure.shape for one in read_eumetsat(path)]
    assert shapes == [(2400, 101), (2400, 101), (600, 101), (240, 90)]


def test_damage_is_told_after_the_sound_messages(data, tmp_path):
    message = (data / VERSION_6).read_bytes()
    (path := tmp_path / "cut.bufr").write_bytes(message + message[:9000] + message)
    batches = read_eumetsat(path)
    assert len(next(batches)) == 240
    with pytest.raises(InputError, match=rf"cut\.bufr: the BUFR message at offset {len(message)} is damaged"):
        next(batches)


def test_other_files_are_not_taken_for_it(data, tmp_path):
    spectra = data / "observations/iasi/iasi_241.bufr"
    (mixed := tmp_path / "mixed").write_bytes((data / VERSION_6).read_bytes() + spectra.read_bytes())
    (empty := tmp_path / "empty").touch()
    xr.Dataset({"air_temperature": 250.0}).to_netcdf(netcdf := tmp_path / "states.nc")
    others = spectra, mixed, empty, netcdf, data / "formats/samples/temp_small.bufr"
    assert not any(map(is_eumetsat_level2, others))


@pytest.mark.parametrize(("name", "levels", "retrieved"), [(VERSION_6, "101", 120), (EARLY, "90", 62)])
def test_the_commands_say_what_it_is(data, name, levels, retrieved):
    ((_, facts),) = describe_files([data / name], None, None, pytest.fail)
    assert facts["format"] == "Level 2 soundings in EUMETSAT's BUFR"
    assert (facts["centre"], facts["levels"]) == ("254 (EUMETSAT)", levels)
    assert facts["with a sounding"] == f"{retrieved} footprints"
    with pytest.raises(InputError, match=r"not Level 1C spectra\. They are in EUMETSAT's BUFR"):
        list(read_spectra(data / name))
    with pytest.raises(InputError, match="EUMETSAT's BUFR, which the output would replace"):
        check_replaceable(data / name)
