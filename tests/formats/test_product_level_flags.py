"""The flags by level and the transformed retrievals, in the formats of other programs."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr

import iasi_retrieval as iasi
from formats.samples import make_soundings
from formats.test_product_bufr import decoded
from iasi_retrieval.batches.flags import Diagnostic

NAMES = {
    "air_temperature_flag": "airTemperature",
    "humidity_flag": "specificHumidity",
    "ozone_flag": "ozoneProfile",
}


def written(soundings, path, **options):
    return iasi.write(iasi.Product(soundings, "abc"), path, **options)


def test_netcdf_leads_from_a_profile_to_its_flag(tmp_path):
    product = xr.load_dataset(written(make_soundings(), tmp_path / "p.nc"))
    assert product.air_temperature.ancillary_variables == "air_temperature_flag air_temperature_error"
    assert product.relative_humidity.ancillary_variables == "humidity_flag"
    assert "ancillary_variables" not in product.first_guess_air_temperature.attrs
    assert product.ozone_flag.flag_meanings == "not_recommended use_with_caution best"


@pytest.mark.parametrize("covariance", [False, True])
def test_bufr_has_them_in_the_codes_of_wmo(tmp_path, covariance):
    soundings = make_soundings(levels=5, covariance=covariance)
    codes = decoded(written(soundings, tmp_path / "p.bufr"))[1][33035].reshape(3, 5, 3)
    for place, name in enumerate(NAMES):
        flag = getattr(soundings, name)
        np.testing.assert_array_equal(codes[..., place], np.select([flag == 0, flag == 1], [3, 6], 0))


def test_hdf5_has_them_down_to_the_surface_and_recommends_no_gap(tmp_path):
    soundings = make_soundings(levels=5)
    with h5py.File(written(soundings, tmp_path / "p.hdf")) as file:
        for name in NAMES:
            (line,) = file[f"INFO/{name}"]
            np.testing.assert_array_equal(line[:3], getattr(soundings, name)[:, [0, 1, 2, 3, 4, 4]])
            assert not line[3:].any()


def test_ioda_has_them_by_level_and_variable(tmp_path):
    soundings = make_soundings(levels=5)
    with h5py.File(written(soundings, tmp_path / "p.nc", format="ioda")) as file:
        for flag, name in NAMES.items():
            np.testing.assert_array_equal(file[f"PreQC/{name}"], 2 - getattr(soundings, flag).ravel())
        assert "RetrievalAncillaryData" not in file


def test_without_flags_the_quality_holds_for_each_level_but_not_for_ozone_from_microwave(tmp_path):
    old = replace(make_soundings(levels=2), quality=[2, 1, 2], inputs_used=[1, 7, 6], **dict.fromkeys(NAMES))
    with h5py.File(written(old, tmp_path / "p.nc", format="ioda")) as file:
        assert file["PreQC/airTemperature"][:].tolist() == [0, 0, 1, 1, 0, 0]
        assert file["PreQC/ozoneProfile"][:].tolist() == [0, 0, 1, 1, 2, 2]


def test_the_ioda_file_alone_gives_the_departures_of_the_transformed_retrievals(scan_line, tmp_path):
    spectra, truth = (one.take(slice(4)) for one in scan_line)
    spectra = replace(spectra, radiance=spectra.radiance * np.array([1, np.nan, 1, 1])[:, None])
    product = iasi.retrieve(replace(spectra, microwave_brightness_temperature=None), assimilation=True)
    soundings = product.soundings
    soundings.diagnostics[3] |= Diagnostic.PLUME.value
    profiles = xr.Dataset({name: (spec.dims, getattr(truth, name)) for name, spec in truth.columns()})
    state = iasi.to_state(product, profiles).values
    expected = soundings.transformed_retrieval - np.einsum(
        "fcs,fs->fc", soundings.transformed_operator, state
    )

    with xr.open_datatree(iasi.write(product, tmp_path / "p.nc", format="ioda")) as file:
        given, number = file["RetrievalAncillaryData"], file["MetaData"].sequenceNumber.values
        assert set(number) == {0, 2, 3}
        for row in (0, 2, 3):
            own = number == row
            levels = np.log(np.minimum(given.statePressure, given.firstGuessSurfacePressure[own][0]))
            changes = [
                np.interp(levels, np.log(truth.pressure[row]), true[row])
                - np.interp(levels, np.log(given.firstGuessPressure[own]), guess[own])
                for true, guess in (
                    (truth.air_temperature, given.firstGuessAirTemperature),
                    (np.log(truth.specific_humidity), np.log(given.firstGuessSpecificHumidity)),
                    (
                        np.log(truth.ozone_mass_fraction * 28.9647 / 47.9982),
                        np.log(given.firstGuessOzoneProfile),
                    ),
                )
            ]
            parts = np.split(given.stateProjection.values[:56], [28, 46])
            skin = truth.surface_temperature[row] - given.firstGuessSkinTemperature.values[own][0]
            state = np.hstack([*map(np.dot, parts, changes), skin])
            used = own & (file["PreQC"].transformedRetrieval.values < 2)
            found = (
                file["ObsValue"].transformedRetrieval[used] - given.transformedOperator.values[used] @ state
            )
            np.testing.assert_allclose(found, expected[row], atol=0.01)
            assert file["MetaData"].componentNumber[used].values.tolist() == list(range(1, 25))
            assert set(file["ObsError"].transformedRetrieval.values[used]) == {1}
        assert set(file["PreQC"].transformedRetrieval.values[used]) == {1}
