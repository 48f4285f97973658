"""Simulated spectra as an xarray.Dataset, with their states and, if asked for, their Jacobians."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.given_composition import GivenComposition
from iasi_retrieval.batches.spectra import RADIANCE_UNITS, Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.jacobians import clear_sky_jacobians
from iasi_retrieval.chain.simulation import simulate_clear_sky, with_totals
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.cf import as_dataset
from iasi_retrieval.physics.planck import temperature_from_radiance

_MOST_JACOBIAN_BYTES = 4_000_000_000


def simulated_dataset(
    bundle: Bundle,
    states: list[tuple[Footprints, Atmosphere]],
    compositions: list[GivenComposition | None],
    channels: ArrayLike | None,
    jacobians: bool,
    co2_ppm: float | None,
) -> xr.Dataset:
    """The variables of a collocation file, and brightness temperatures, in `channels` (channel,) from 1.

    `compositions` go with `states`.
    """
    channel = _checked(channels, len(bundle.instrument.wavenumber))
    footprints = Footprints.concatenate([where for where, _ in states])
    atmosphere = Atmosphere.concatenate([state for _, state in states])
    if jacobians and (size := 12 * atmosphere.pressure.size * len(channel)) > _MOST_JACOBIAN_BYTES:
        raise InputError(
            f"the Jacobians would take {size:,} bytes, and the limit is {_MOST_JACOBIAN_BYTES:,}; "
            "ask for fewer channels, or give fewer states at a time"
        )
    parts = [
        simulate_clear_sky(bundle, *batch, co2_ppm, own).radiance[:, channel - 1]
        for batch, own in zip(states, compositions, strict=True)
    ]
    given = GivenComposition.concatenate([*filter(None, compositions)]) if any(compositions) else None
    totals = [with_totals(bundle, footprints, atmosphere, given)] if given else []
    spectra = Spectra(footprints=footprints, channel=channel, radiance=np.concatenate(parts))
    wavenumber = bundle.instrument.wavenumber[channel - 1]
    dataset = as_dataset(spectra, atmosphere, *totals)
    dataset.coords["wavenumber"] = "channel", wavenumber, {"units": "cm-1"}
    temperature = temperature_from_radiance(wavenumber, spectra.radiance).astype(np.float32)
    dataset["brightness_temperature"] = (FOOTPRINT, "channel"), temperature, {"units": "K"}
    if jacobians:
        derivatives = clear_sky_jacobians(bundle, footprints, atmosphere, channel, co2_ppm, given)
        for name, values in derivatives._asdict().items():
            units = RADIANCE_UNITS + " K-1" * name.endswith("temperature")
            dataset[f"{name}_jacobian"] = (*PROFILE[: values.ndim - 1], "channel"), values, {"units": units}
    return dataset.assign_attrs(title="Simulated clear-sky IASI spectra", bundle_identity=bundle.identity)


def _checked(channels: ArrayLike | None, count: int) -> Array:
    every = 1 + np.arange(count)
    if channels is None:
        return every
    if not np.size(channels) or not np.isin(channels, every).all():
        raise InputError(f"channels must be whole numbers from 1 to {count}")
    return np.unique(channels).astype(int)
