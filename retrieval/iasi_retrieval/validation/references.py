"""Compare the forward model with other people's, on their own layers (UMBC's SARTA and kCARTA)."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.forward.infrared.absorbers import AMOUNT_UNIT, MOIST_MOLE_FRACTION, Absorber
from iasi_retrieval.forward.infrared.all_sky import Scenes, radiances
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.forward.layers import SlantPath, slant_factor
from iasi_retrieval.physics.constants import EARTH_RADIUS, MOLAR_MASS_AIR, MOLAR_MASS_OZONE
from iasi_retrieval.physics.humidity import humidity_from_mole_fraction
from iasi_retrieval.physics.planck import temperature_from_radiance

RANGE_EDGES = (645, 700, 770, 980, 1080, 1210, 1400, 1702, 2000, 2200, 2420, 2761)  # cm-1
WINDOW = RANGE_EDGES[2:4]


class Reference(NamedTuple):
    scenes: Scenes
    wavenumber: Array  # cm-1
    brightness_temperature: Array  # K, as the other model calculated it, (scene, channel)


def read_reference(path: Path) -> Reference:
    """One of the `.npz` files in the data folder's `references`."""
    file = dict(np.load(path))
    water_fraction = file["ppmv_h2o"] * 1e-6
    moist = water_fraction / MOIST_MOLE_FRACTION
    dry_air = file["col_co2"] / (file["ppmv_co2"] * 1e-6) * (1 - water_fraction)
    columns = {
        Absorber.H2O_DRY: file["col_h2o"] * (1 - moist),
        Absorber.H2O_MOIST: file["col_h2o"] * moist,
        Absorber.HDO: np.zeros_like(dry_air),
        Absorber.AIR: dry_air,
        Absorber.MINOR: dry_air,
    }
    amounts = [columns[a] if a in columns else file[f"col_{a.name.lower()}"] for a in Absorber]
    amount = np.stack(amounts, axis=-1)
    amount[np.arange(len(amount)), file["n_layer"] - 1] *= file["bottom_fraction"][:, None]

    sine = np.sin(np.radians(file["scan_deg"])) * (1 + file["satellite_height_m"] / EARTH_RADIUS)
    zenith = np.where(np.isnan(file["zenith_deg"]), np.degrees(np.arcsin(sine)), file["zenith_deg"])
    amount *= slant_factor(zenith, (file["z_level_m"][:, 1:] + file["z_level_m"][:, :-1]) / 2)[..., None]
    slant = SlantPath(
        np.nan_to_num(file["t_layer_K"]).astype(np.float32),
        np.nan_to_num(amount / AMOUNT_UNIT).astype(np.float32),
        file["n_layer"],
        file["t_skin_K"].astype(np.float32),
    )
    scenes = Scenes.clear_night(slant, file["emis_wn"][0], file["emis"])
    return Reference(scenes, file["wavenumber"], file["bt_calc"])


def measured_minus_calculated(path: Path, model: FastModel) -> tuple[Array, Array]:
    """Wavenumbers in cm-1 (channel,) and differences in K (scene, channel), where a file has measurements."""
    scenes, wavenumber, _ = read_reference(path)
    calculated = model.channels(radiances(model.nodes, scenes))[:, : len(wavenumber)]
    with np.load(path) as file:
        return wavenumber, file["bt_obs"] - temperature_from_radiance(wavenumber, calculated)


def as_measured(path: Path) -> tuple[Spectra, Atmosphere]:
    """The other model's calculation as spectra at night, and its layers as their truth."""
    file = dict(np.load(path))
    count, pressure = len(file["n_layer"]), 100 * file["p_layer_hPa"]
    years = (file["co2ppm_field"] if (file["co2ppm_field"] > 0).all() else file["ppmv_co2"][:, 70]) - 412
    footprints = Footprints(
        time=np.datetime64("2020-07-01") + (years / 2.4 * 365.25).astype("timedelta64[D]"),  # that of its CO2
        latitude=np.nan_to_num(file["lat"], nan=file["profile_lat"]),
        longitude=np.nan_to_num(file["lon"]),
        satellite_zenith_angle=file["zenith_deg"],
        solar_zenith_angle=np.full(count, 130.0),
        surface_altitude=np.zeros(count),
        land_fraction=np.nan_to_num(file["land_fraction"]),
    )
    truth = Atmosphere(
        pressure=pressure,
        air_temperature=file["t_layer_K"],
        specific_humidity=humidity_from_mole_fraction(1e-6 * file["ppmv_h2o"]),
        ozone_mass_fraction=1e-6 * file["ppmv_o3"] * MOLAR_MASS_OZONE / MOLAR_MASS_AIR,
        surface_temperature=file["t_skin_K"],
        surface_pressure=100 * file["p_surf_hPa"],
    )
    channel = 1 + np.arange(len(file["wavenumber"]))
    return Spectra(footprints=footprints, channel=channel, radiance=file["rad_calc"]), truth


def rms_by_range(wavenumber: Array, difference: Array) -> Array:
    """The RMS of differences (scene, channel) in each spectral range that the channels cover."""
    ranges = [(wavenumber >= low) & (wavenumber < high) for low, high in pairwise(RANGE_EDGES)]
    return np.array([np.sqrt(np.mean(difference[:, r] ** 2)) for r in ranges if r.sum() > 10])
