"""No real file is at hand: these have the names and shapes that other readers of the format expect."""

import numpy as np
import pytest
import xarray as xr

from formats.samples import joined
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import read_spectra

NAME = "W_XX-EUMETSAT-Darmstadt,HYPERSPECT+SOUNDING,METOPB+IASI_C_EUMP_20200101000000_1_eps_o_l1c.nc"


def product(view_sizes):
    dims, shape = ("along_track", *view_sizes), (2, *view_sizes.values())
    number = np.arange(240).reshape(shape)
    bands = {"ns_first": [2581, 5921, 0], "ns_last": [5920, 11041, 0], "scale_factor": [7, 9, 0]}
    flags = np.zeros((*shape, 3), "i1")
    flags.reshape(-1, 3)[5, 1] = 1
    return xr.Dataset(
        {
            "gs_1c_spect": ((*dims, "spectral"), np.repeat(number[..., None] - 999, 8700, -1).astype("i2")),
            "lat": (dims, number / 10),
            "lon": (dims, -number / 10),
            "pixel_zenith_angle": (dims, number % 50),
            "pixel_solar_zenith_angle": (dims, number % 7),
            "geum_avhrr_1b_cloud_fraction": (dims, (number % 100).astype("i1")),
            "gqis_flag_qual": ((*dims, "band"), flags),
            "degraded_proc_mdr": ("along_track", [0, 1]),
            "measurement_date": (("along_track", "snot"), 86_400 + np.arange(60).reshape(2, 30) / 4),
            "i_def_ns_first_1b": ("along_track", [2581, 0]),
            "i_def_scale_sond_nb_scale": 2,
            **{f"i_def_scale_sond_{name}": ("scale", values) for name, values in bands.items()},
        }
    )


@pytest.mark.parametrize("view_sizes", [{"snot": 30, "pn": 4}, {"across_track": 120}])
def test_counts_are_scaled_and_flags_heeded(tmp_path, view_sizes):
    product(view_sizes).to_netcdf(tmp_path / NAME)
    warnings = []
    spectra = joined(read_spectra(tmp_path / NAME, warn=warnings.append))
    where = spectra.footprints
    assert spectra.channel.tolist() == list(range(1, 8462))
    np.testing.assert_allclose(spectra.radiance[0, [0, 3339, 3340]], [-9.99, -9.99, -0.0999], rtol=1e-6)
    assert np.isnan(spectra.radiance).sum(axis=1).tolist() == [0] * 5 + [3119] + [0] * 114 + [8461] * 120
    assert (where.latitude[7], where.field_of_view[127], where.satellite[0]) == (0.7, 7, 3)
    assert (str(where.time[7]), where.cloud_fraction[50]) == ("2000-01-02T00:00:00.250", 0.5)
    flagged, degraded = warnings
    assert flagged.endswith("calls bad, in whole or in a band, which is not used: 1")
    assert degraded.endswith("degraded, whose measurements are not used: 1")


def test_counts_without_their_scale_are_refused(tmp_path):
    product({"across_track": 120}).drop_vars("i_def_scale_sond_scale_factor").to_netcdf(tmp_path / NAME)
    with pytest.raises(InputError, match="lacks i_def_scale_sond_scale_factor"):
        list(read_spectra(tmp_path / NAME))


def read(tmp_path, dataset):
    dataset.to_netcdf(tmp_path / NAME)
    return joined(read_spectra(tmp_path / NAME)).footprints


def test_declared_units_are_converted(tmp_path):
    file = product({"across_track": 120})
    file["pixel_zenith_angle"] = np.radians(file.pixel_zenith_angle).assign_attrs(units="rad")
    file["measurement_date"] = (file.measurement_date * 1000).assign_attrs(units="ms")
    cloud = "geum_avhrr_1b_cloud_fraction"
    file[cloud] = (file[cloud] / 100).assign_attrs(units="1")
    where = read(tmp_path, file)
    assert (where.satellite_zenith_angle[49], where.cloud_fraction[50]) == pytest.approx((49, 0.5))
    assert str(where.time[7]) == "2000-01-02T00:00:00.250"


def test_unknown_units_are_refused(tmp_path):
    file = product({"across_track": 120})
    with pytest.raises(InputError, match="lat has unknown units 'microdegrees'"):
        read(tmp_path, file.assign(lat=file.lat.assign_attrs(units="microdegrees")))
