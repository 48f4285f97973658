"""A batch of retrieved profiles: the output of the chain."""

import copy
from collections.abc import Sequence
from dataclasses import InitVar, dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.flags import Cloudiness, Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import BANDS
from iasi_retrieval.batches.provenance import Provenance

# The state of covariances and kernels: components of temperature, ln humidity and ln ozone; then the skin
STATE_COMPONENTS = (28, 18, 10)
STATE_PROFILES, STATE_SIZE = consecutive(list(STATE_COMPONENTS)), sum(STATE_COMPONENTS) + 1

LEVEL_FLAGS = ("air_temperature_flag", "humidity_flag", "ozone_flag")
FLAG_OF_PROFILE = {
    "air_temperature": "air_temperature_flag",
    "specific_humidity": "humidity_flag",
    "relative_humidity": "humidity_flag",
    "dew_point": "humidity_flag",
    "ozone_mass_fraction": "ozone_flag",
}

_result = partial(column, optional=True)
_code = partial(column, optional=True, dtype="int8", missing=0)

_EMISSIVITY, _GAS = (FOOTPRINT, "emissivity_wavenumber"), (FOOTPRINT, "gas_layer")


@dataclass(frozen=True, kw_only=True, eq=False)
class Soundings(Columns):
    """One sounding per input footprint, in input order. One that failed is NaN, with `diagnostics` set.

    `best` is the 1DVar's result where that was accepted, and `first_guess` elsewhere. The arrays
    with a `state` or `component` dimension are empty unless they were asked for. Flags by level that
    are not given, as in all of version 0.1.0, repeat `quality`; but without IASI no ozone is usable.
    """

    footprints: Footprints
    best: Atmosphere
    first_guess: Atmosphere
    if TYPE_CHECKING:
        provenance: Provenance = Provenance()
    else:  # no field, since each of those is arrays; `dataclasses.replace` keeps it all the same
        provenance: InitVar[Provenance] = Provenance()

    surface_air_temperature: Array = _result("air temperature at 2 m", "K")
    surface_dew_point: Array = _result("dew point at 2 m", "K")

    temperature_quality: Array = _result("predicted absolute error of the tropospheric temperature", "K")
    humidity_quality: Array = _result("predicted absolute error of the tropospheric dew point", "K")
    air_temperature_error: Array = _result("predicted absolute error of the temperature", "K", dims=PROFILE)
    dew_point_error: Array = _result("predicted absolute error of the dew point", "K", dims=PROFILE)
    ozone_error: Array = _result("predicted absolute error of the logarithm of ozone", dims=PROFILE)
    surface_temperature_error: Array = _result("predicted absolute error of the skin temperature", "K")
    surface_pressure_error: Array = _result("predicted absolute error of the surface pressure", "Pa")
    air_temperature_flag: Array = _code("quality of the temperature on each level", dims=PROFILE)
    humidity_flag: Array = _code("quality of the humidity on each level", dims=PROFILE)
    ozone_flag: Array = _code("quality of the ozone on each level", dims=PROFILE)

    clear_probability: Array = _result("probability that clouds change the window channels by under 1 K")
    effective_cloud_fraction: Array = _result("cloud cover times emissivity at 11 µm")
    cloud_top_pressure: Array = _result("cloud-top pressure", "Pa", standard_name="air_pressure_at_cloud_top")
    cloudiness: Array = _code("cloudiness summary, WMO 0-40-046", missing=Cloudiness.MISSING)
    convergence: Array = _code("outcome of the 1DVar, WMO 0-40-051")
    quality: Array = _code("general retrieval quality, WMO 0-40-056")
    quality_class: Array = _code("class of the first guess's error at 2 m alone, from 1 (smallest) to 5")
    inputs_used: Array = _code("instruments used")
    background_used: Array = _code("what was taken from a forecast")
    diagnostics: Array = _code("why the footprint got less than the full treatment", dtype="int16")

    observed_minus_calculated: Array = _result(
        "mean departure of a clear spectrum from the calculation on the first guess",
        "K",
        dims=(FOOTPRINT, "band"),
        width=BANDS,
    )
    iterations: Array = _code("1DVar steps taken")
    cost: Array = _result("1DVar cost (measurement and prior terms) per measurement")
    degrees_of_freedom: Array = _result("1DVar degrees of freedom for signal")

    emissivity_wavenumber: Array = _result("wavenumber of surface_emissivity", "cm-1", dims=_EMISSIVITY[1:])
    surface_emissivity: Array = _result(
        "surface emissivity, linear between its wavenumbers",
        dims=_EMISSIVITY,
        standard_name="surface_longwave_emissivity",
    )
    surface_emissivity_error: Array = _result("predicted absolute error of the emissivity", dims=_EMISSIVITY)
    tropopause_pressure: Array = _result(
        "pressure at WMO's lapse-rate tropopause", "Pa", standard_name="tropopause_air_pressure"
    )
    tropospheric_column_ozone: Array = _result("ozone from the surface to the tropopause", "kg m-2")

    gas_layer_top: Array = _result("pressure at the top of each gas layer", "Pa", dims=_GAS[1:])
    total_column_carbon_monoxide: Array = _result(
        "total column of carbon monoxide",
        "mol m-2",
        standard_name="atmosphere_mole_content_of_carbon_monoxide",
    )
    total_column_carbon_monoxide_error: Array = _result(
        "predicted absolute error of the column of carbon monoxide", "mol m-2"
    )
    total_column_carbon_monoxide_prior: Array = _result("prior of the column of carbon monoxide", "mol m-2")
    carbon_monoxide_profile: Array = _result(
        "carbon monoxide in dry air",
        "mol mol-1",
        dims=_GAS,
        standard_name="mole_fraction_of_carbon_monoxide_in_dry_air",
    )
    carbon_monoxide_profile_prior: Array = _result(
        "prior of the carbon monoxide in dry air", "mol mol-1", dims=_GAS
    )
    carbon_monoxide_averaging_kernel: Array = _result(
        "change of the logarithm of carbon monoxide per change of the true one", dims=(*_GAS, "gas_layer_2")
    )
    carbon_monoxide_quality: Array = _code("quality of the carbon monoxide")
    methane_mole_fraction: Array = _result(
        "methane in dry air, mean from 200 to 750 hPa",
        "mol mol-1",
        standard_name="mole_fraction_of_methane_in_dry_air",
    )
    methane_mole_fraction_error: Array = _result("predicted absolute error of the methane", "mol mol-1")
    methane_mole_fraction_prior: Array = _result("prior of the methane", "mol mol-1")
    methane_averaging_kernel: Array = _result(
        "change of the logarithm of the mean per change of a layer's true one", dims=_GAS
    )
    methane_quality: Array = _code("quality of the methane")
    sulphur_dioxide_index: Array = _result("sulphur dioxide's signal, in standard deviations")
    ammonia_index: Array = _result("ammonia's signal, in standard deviations")
    dust_index: Array = _result("mineral dust's signal, in standard deviations")

    error_covariance: Array = _result(
        "error covariance of the 1DVar state: {} temperature, {} ln humidity and {} ln ozone components, "
        "then skin temperature".format(*STATE_COMPONENTS),
        dims=(FOOTPRINT, "state", "state_2"),
    )
    state_basis: Array = _result(
        "profile change per unit of each state element (K or change of logarithm)",
        dims=("state", "state_level"),
    )
    state_pressure: Array = _result("pressure of the levels of state_basis", "Pa", dims=("state_level",))
    state_projection: Array = _result(
        "weights that give each state element from a profile change", dims=("state", "state_level")
    )
    retrieved_state: Array = _result("the product's change to the first guess", dims=(FOOTPRINT, "state"))
    averaging_kernel: Array = _result(
        "change of the retrieved state per change of the true one, in the 1DVar alone",
        dims=(FOOTPRINT, "state", "state_2"),
    )
    total_averaging_kernel: Array = _result(
        "change of the product per change of the truth, through the whole chain",
        dims=(FOOTPRINT, "state", "state_2"),
    )
    transformed_retrieval: Array = _result(
        "prior-free observations with unit error covariance", dims=(FOOTPRINT, "component")
    )
    transformed_operator: Array = _result(
        "linear operator from the state to transformed_retrieval", dims=(FOOTPRINT, "component", "state")
    )

    def __post_init__(self, provenance: Provenance = Provenance()) -> None:  # noqa: B008, RUF033
        absent = [name for name in LEVEL_FLAGS if getattr(self, name) is None]
        super().__post_init__()
        vars(self)["provenance"] = provenance
        for name in absent:
            is_seen = (self.inputs_used & Inputs.IASI.value > 0) | (name != "ozone_flag")
            getattr(self, name)[:] = np.where(is_seen, self.quality, 0)[:, None]

    def made(self, provenance: Provenance) -> Self:
        """The same arrays, with another account of their making."""
        vars(other := copy.copy(self))["provenance"] = provenance
        return other

    def take(self, rows: Array | slice) -> Self:
        """The footprints picked by indices (row,), a mask (footprint,) or a slice."""
        vars(taken := super().take(rows))["provenance"] = self.provenance
        return taken

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        """One batch from several that agree in their shared arrays and other dimensions."""
        return super().concatenate(batches).made(Provenance.merged(one.provenance for one in batches))
