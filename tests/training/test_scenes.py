from dataclasses import replace

import numpy as np
import pytest

from formats.nwp.builders import era5, saved
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.vertical import interpolate, rough_height
from iasi_retrieval.training.progress import silent
from iasi_retrieval.training.scenes import soundings
from iasi_retrieval.training.scenes.gridded import read_gridded
from iasi_retrieval.training.scenes.population import TRAINING, Population
from iasi_retrieval.training.scenes.surface_maps import read_surface_map
from iasi_retrieval.training.scenes.tropopause import Tropopauses
from iasi_retrieval.validation.held_out import AS_FORECAST
from iasi_retrieval.validation.measured_scenes import temperature_at

pytestmark = pytest.mark.slow


def test_no_held_out_or_restricted_profile_is_trained_on(data, training_days):
    def keys(weather):
        return set(
            zip(
                weather.latitude.tolist(),
                weather.month.tolist(),
                weather.atmosphere.air_temperature[:, 90].tolist(),
                strict=True,
            )
        )

    rng, trained = np.random.default_rng(0), keys(training_days.soundings)

    def of_file(name):
        return keys(soundings.as_weather(data, soundings.open_soundings(data, name), rng))

    assert len(trained) > 3500
    assert of_file("vienna") <= trained
    for name in (soundings.HELD_OUT_RADIOSONDES, soundings.OZONESONDES, "rfmip"):
        assert not of_file(name) & trained


@pytest.fixture(scope="module")
def drawn(training_days):
    rng = np.random.default_rng(0)
    samples = [training_days.draw(rng, 600, TRAINING) for _ in range(10)]
    return (
        Footprints.concatenate([sample.footprints for sample in samples]),
        Atmosphere.concatenate([sample.atmosphere for sample in samples]),
    )


def test_training_has_hot_deserts_under_deep_mixed_layers_and_lakes_at_height(drawn):
    footprints, atmosphere = drawn
    hot = atmosphere.take(atmosphere.surface_temperature > 320)
    potential = hot.air_temperature * (1e5 / hot.pressure) ** (2 / 7)
    assert 0.02 < len(hot) / len(atmosphere) < 0.05
    assert 345 < hot.surface_temperature.max() < 355
    assert np.mean(potential[:, 108] - potential[:, 130] < 3) > 0.3  # from 200 m to 2.3 km
    assert np.median(hot.specific_humidity[:, -1]) < 0.008

    heights = footprints.surface_altitude[
        (footprints.land_fraction == 0) & (footprints.surface_altitude > 350)
    ]
    assert 0.005 < len(heights) / len(atmosphere) < 0.03
    assert heights.max() > 4000
    assert atmosphere.specific_humidity.max() < 0.032


def test_training_has_ozone_holes_that_are_nearly_empty_at_70_hpa(drawn):
    _, atmosphere = drawn
    dobson = derive(atmosphere).total_column_ozone / 2.1415e-5
    at_70 = interpolate(np.array([7e3]), atmosphere.pressure, atmosphere.ozone_mass_fraction)[:, 0]
    assert np.mean((dobson < 180) & (at_70 < 0.2e-6)) > 0.002
    assert 80 < dobson.min() < dobson.max() < 750


def test_a_models_tropopause_becomes_sharper_and_the_air_below_stays(held_out_day, training_days):
    rng = np.random.default_rng(0)
    smooth = held_out_day.draw(rng, 300, AS_FORECAST).atmosphere
    ascents = training_days.around(rng, training_days.soundings.take(slice(0, None, 20)), AS_FORECAST)
    km = rough_height(smooth.pressure.mean(axis=0)) / 1000
    sharp = Tropopauses(ascents.atmosphere, km).sharpened(smooth, rng)
    before, after = (np.abs(np.diff(one.air_temperature[:, 55:90], 2)).max(axis=1) for one in (smooth, sharp))
    assert np.median(after) > 1.2 * np.median(before)
    assert np.median(np.abs(sharp.air_temperature - smooth.air_temperature)[:, 115]) < 0.05


def test_the_airs_climatology_is_within_some_kelvins_of_real_ascents(data, held_out_day):
    rng, file = np.random.default_rng(0), soundings.open_soundings(data, soundings.HELD_OUT_RADIOSONDES)
    sample = held_out_day.around(rng, soundings.as_weather(data, file, rng), AS_FORECAST)
    usual = held_out_day.surface_climate.at(sample.footprints, read_surface_map(data)).air_temperature
    miss = sample.atmosphere.air_temperature[:, -1] - usual
    assert abs(miss.mean()) < 2.5
    assert miss.std() < 5
    assert abs(miss[sample.footprints.surface_altitude > 1000].mean()) < 3.5


def test_a_field_of_regard_shares_its_air_more_than_its_clouds(training_days):
    first, second, *_ = training_days.draw_fields_of_regard(np.random.default_rng(0), 400, TRAINING)
    difference = np.abs(temperature_at(first.atmosphere) - temperature_at(second.atmosphere))[:, 1]
    gaps = [sample.scenes.clouds.transmittance[..., 14].prod(axis=1) for sample in (first, second)]
    assert np.nanmedian(difference) < 0.2 < 1 < np.nanmax(difference)
    assert np.mean(np.abs(gaps[0] - gaps[1]) > 0.1) > 0.2
    assert np.array_equal(first.scenes.sun.cosine, second.scenes.sun.cosine)


def test_held_out_scenes_have_the_place_and_season_of_their_weather(bundle, held_out_day):
    sample = held_out_day.draw(np.random.default_rng(0), 1500, AS_FORECAST)
    miss = (
        sample.atmosphere.surface_temperature
        - bundle.surface_climate.at(sample.footprints, bundle.surface_map).open_ocean()
    )
    assert abs(np.nanmedian(miss)) < 0.5
    assert np.nanmedian(np.abs(miss)) < 0.9


def test_a_users_own_fields_become_scenes(data):
    rng = np.random.default_rng(0)
    weather = read_gridded(data, [data / "atmospheres" / "gfs_2017032200_f000.grib2"], rng, silent)
    sample = Population(data, rng, weather=weather).draw(rng, 300, replace(TRAINING, widened=0))
    tropics = np.abs(weather.latitude) < 15
    assert len(weather) > 9000
    assert np.median(temperature_at(weather.atmosphere.take(tropics))[:, 1]) == pytest.approx(268, abs=2)
    assert np.median(weather.month) == pytest.approx(3.65, abs=0.1)
    assert np.isfinite(sample.scenes.path.amount).all()
    assert 0.3 < np.mean(sample.scenes.clouds.transmittance[..., 14].prod(axis=1) < 0.9) < 0.9


def test_fields_that_end_too_low_are_refused(data, tmp_path):
    with pytest.raises(InputError, match="no whole column up to 100 hPa"):
        read_gridded(
            data,
            [saved(era5(levels=[500, 850, 1000]), tmp_path / "low.nc")],
            np.random.default_rng(0),
            silent,
        )
