"""Small batches with a different value in every element, and a way to compare them."""

import dataclasses
import re

import numpy as np

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import FLAG_VALUES
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra

ARCTIC = "observations/iasi/iasi_l1c_metopa_20200101T000253_340007.bufr"
ANTARCTIC = "observations/iasi/ias1_240_first30.bufr"
OKHOTSK = "observations/iasi/iasi_241.bufr"
TROPICAL = "observations/iasi/tropical_pacific_20200321.nc"


def microwave_file(data, name):
    return data / "observations" / "microwave" / f"{name}.bufr"


def make_footprints(count):
    row = np.arange(count)
    return Footprints(
        time=np.datetime64("2021-03-04T05:06:07.089") + 53 * row.astype("timedelta64[ms]"),
        latitude=10 + row / 70,
        longitude=-150 + row / 30,
        satellite_zenith_angle=row % 50,
        solar_zenith_angle=120 + row % 7,
        land_fraction=np.zeros(count),
        satellite=np.full(count, 3),
        scan_line=7 + row // 120,
        field_of_view=row % 120,
    )


def make_spectra(count=3, channel=(1, 5, 8461), seed=0):
    radiance = np.random.default_rng(seed).uniform(-0.1, 120, (count, len(channel)))
    return Spectra(footprints=make_footprints(count), channel=channel, radiance=radiance)


def with_microwave(spectra, seed=0):
    values = np.random.default_rng(seed).uniform(150, 300, (len(spectra), 20))
    values[:, 6] = np.nan
    return dataclasses.replace(spectra, microwave_brightness_temperature=values)


def make_atmosphere(count=3, levels=40, seed=0):
    """A plausible subtropical state."""
    shift = np.random.default_rng(seed).uniform(-1, 1, (count, 1))
    pressure = np.tile(np.linspace(0.1, 1, levels) ** 4 * 101_000, (count, 1))
    height_km = -7.3 * np.log(pressure / 101_000)
    return Atmosphere(
        pressure=pressure,
        air_temperature=shift + np.interp(height_km, [0, 14, 20, 48, 70], [294, 208, 210, 268, 220]),
        specific_humidity=(1 + shift / 10) * (0.011 * np.exp(-height_km / 1.8) + 3e-6),
        ozone_mass_fraction=(1 + shift / 10) * (1.3e-5 * np.exp(-(((height_km - 34) / 11) ** 2)) + 5e-8),
        surface_temperature=295 + shift[:, 0],
        surface_pressure=pressure[:, -1],
    )


def make_soundings(count=3, levels=137, covariance=False, seed=0):
    random = np.random.default_rng(seed)
    sizes = {"footprint": count, "level": levels}
    if covariance:
        sizes |= {"state": 57, "state_2": 57, "state_level": 101}
    arrays = {}
    for name, spec in Soundings.columns():
        if name in FLAG_VALUES:
            arrays[name] = random.choice(list(FLAG_VALUES[name]), [sizes[dim] for dim in spec.dims])
        elif set(spec.dims) <= set(sizes):
            source = random if spec.per_footprint else np.random.default_rng(0)
            arrays[name] = source.uniform(1, 9, [sizes[dim] for dim in spec.dims])
    return Soundings(
        footprints=make_footprints(count),
        best=make_atmosphere(count, levels, seed),
        first_guess=make_atmosphere(count, levels, seed + 1),
        **arrays,
    )


def with_composition(soundings):
    """For three footprints."""
    wavenumber = np.linspace(645, 2760, 63)
    layers = np.tile(np.arange(1, 9) * 1e-8, (3, 1))
    return dataclasses.replace(
        soundings,
        emissivity_wavenumber=wavenumber,
        surface_emissivity=0.96 + 1e-5 * wavenumber - 0.01 * np.arange(3)[:, None],
        surface_emissivity_error=np.full((3, 63), 0.01),
        gas_layer_top=[0, 1e4, 2e4, 3e4, 4.5e4, 6e4, 7.5e4, 8.75e4],
        total_column_carbon_monoxide=[0.02, 0.03, 0.04],
        carbon_monoxide_profile=layers,
        carbon_monoxide_profile_prior=layers,
        carbon_monoxide_averaging_kernel=np.tile(np.eye(8), (3, 1, 1)),
        carbon_monoxide_quality=[0, 1, 2],
        methane_mole_fraction=np.full(3, 1.85e-6),
        methane_averaging_kernel=np.full((3, 8), 0.1),
        methane_quality=[2, 2, 2],
        dust_index=[-1, 0, 9],
    )


def joined(batches):
    batches = list(batches)
    return batches[0].concatenate(batches)


def assert_same(actual, expected, rtol=0.0):
    for name, part in expected.parts():
        assert_same(getattr(actual, name), part, rtol)
    for name, _ in expected.columns():
        found, wanted = getattr(actual, name), getattr(expected, name)
        if rtol and wanted.dtype.kind == "f":
            near_zero = rtol * bool(re.search("kernel|index", name))  # these pass through zero
            np.testing.assert_allclose(found, wanted, rtol, near_zero, err_msg=name, strict=True)
        else:
            np.testing.assert_array_equal(found, wanted, err_msg=name, strict=True)
