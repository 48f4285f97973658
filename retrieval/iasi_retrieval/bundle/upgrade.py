"""Bring the arrays of formats 1 and 2 up to date. The numbers here are what their releases held in code.

They describe files that exist, and so never change.
"""

from dataclasses import replace
from math import inf

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle.named_arrays import flatten
from iasi_retrieval.forward.infrared.absorbers import Absorber
from iasi_retrieval.stages import parameters
from iasi_retrieval.stages.composition.gas_windows import Composition, GasWindow
from iasi_retrieval.stages.composition.plumes import PlumeStatistics, PlumeWindow
from iasi_retrieval.stages.errors.error_model import ErrorModel
from iasi_retrieval.stages.first_guess.microwave_bias import MicrowaveBias
from iasi_retrieval.stages.first_guess.network_kernels import NetworkShape

_PARAMETERS = parameters.Parameters(
    parameters.FirstGuessParameters(
        fewest_amsu_channels=7,
        class_overlap=0.6,
        least_error=0.4,
        single_input_allowance=12,
        tree_powers=(4, 2),
        regression_odds=(0.1, 0.1),
        disagreement_power=0.6,
        troposphere=0.02,
        deep_layer=(0.2, 0.85),
        front_between=(0.4, 0.9),
    ),
    parameters.CloudParameters(
        obvious_effect=8,
        slight_effect=2,
        clear_from=(0.88, 0.94, 0.98),
        doubtful_from=0.3,
        cold_ice_below=245,
        subset_allowance=0.04,
        subset_below=0.1,
        low_cloud_level=-17,
        skin_tolerance=1.2,
        full_cover=0.8,
        least_cover=0.1,
        imager_limits=(0.02, 0.1, 0.9),
    ),
    parameters.BackgroundParameters((0.35, 2.2), 1.1, (0.001, 0.008), 2.5, humidity_top=1e4, fade=0.5),
    parameters.OneDVarParameters(
        clear_sea_from=0.6,
        cold_below=262,
        warm_above=283,
        scaled_by_level=True,
        largest_first_costs=(300, 3000),
        small_steps=(1, 0.1),
        largest_final_cost=6,
        usual_cloud_effect=20,
        load_per_cover=0.2,
        load_power=1.5,
        largest_effect=1.5,
        unusable_microwave=4,
        droplets=(0.8, 0.08),
        largest_relative_humidity=1.5,
        largest_instability=3,
        instability_per_heating=0,
        surface_layer=0.97,
    ),
    parameters.GasParameters(
        carbon_monoxide=parameters.GasPrior(
            spreads=(0.35, 0.45),
            depth=12,
            own_share=0.06,
            latitudes=(-40, -15, 5, 25, 50),
            means=(0.52, 0.62, 0.85, 1.05, 1.18),  # rounded from NOAA's flask network, over 100 ppb
            swings=(-0.18, -0.12, 0.1, 0.18, 0.2),
            peak=0.22,
            small_step=0.1,
        ),
        methane=parameters.GasPrior((0.1, 0.035), 12, 0.06, (0,), (1,), (0,), peak=0, small_step=16),
        carbon_monoxide_by_default=False,
        noise_allowances=(1.15, 0.02),
        deep_share=0.8,
        emissivity_spreads=(0.015, 0.005),
        cover_spreads=(0.01, 0.1),
        sunlight_spreads=(0.01, 0.05),
        best=(0.7, 3, 0.25),
        usable=(0.35, 6, inf),
    ),
    parameters.QualityParameters(
        best=1.2,
        usable=2.5,
        best_dew_point=2.5,
        usable_dew_point=6,
        best_ozone=0.15,
        usable_ozone=0.4,
        opaque_cover=0.95,
        poor_cost=2.5,
        ordinary_mahalanobis=2,
        largest_mahalanobis=8,
        largest_residual=4,
        strong_plume=6,
    ),
)
_NETWORK = NetworkShape((1, 3), attention_range=3, log_error_range=4, largest_input=12, scores_in_a_group=5)
# With a network, the priors were stored cut to these shares: of each profile, the surface, and the rest.
_CLEAR_SHARES, _CLOUDY_SHARES = (0.5, 0.6, 0.15, 1, 1), (0.15, 0.6, 0.15, 1, 2.5)


def upgraded(stored: dict[str, Array]) -> dict[str, Array]:
    """The same model in today's arrays. A part that the file lacks becomes one that has no effect."""
    arrays = {name.replace("tuning.", "onedvar.", 1): array for name, array in stored.items()}
    has_network, by_level = "network.mean" in arrays, "onedvar.statistics.0.usual_errors.others" in arrays
    scores, fitted = len(arrays["onedvar.model_error.covariance"]), arrays["onedvar.reconstruction"].shape[1]
    nothing, no_modes = np.zeros(0, int), np.zeros((0, 0))
    no_gases = (GasWindow(gas, nothing, nothing, no_modes, no_modes) for gas in (Absorber.CO, Absorber.CH4))
    no_plume = PlumeWindow(nothing, nothing, no_modes, no_modes, nothing)
    parts = {
        "parameters": replace(_PARAMETERS, onedvar=replace(_PARAMETERS.onedvar, scaled_by_level=by_level)),
        "error_model": ErrorModel.neutral(np.array([0, len(arrays["layout.a"]) - 1]), tropopause_depth=0.35),
        "signal.off_space_variance": 0.5,
        "network.shape": _NETWORK if has_network else None,
        "surface_climate.sea_temperature": np.full((1, 1, 1), np.nan),
        "surface_climate.bare_percent": np.zeros((1, 1)),
        "surface_climate.air_temperature": np.zeros((1, 1, 1)),
        "surface_climate.warming": 0.011,
        "surface_climate.warming_since": 1965,
        "microwave_bias": MicrowaveBias(nothing, np.zeros((0, 3, 20))),
        "composition": Composition(next(no_gases), next(no_gases), PlumeStatistics(*[no_plume] * 4)),
        "onedvar.cloud_shapes": np.zeros((3, 2, len(arrays["emissivities.hinges"]))),
        "onedvar.model_error.artefacts": np.zeros((scores, scores)),
        "onedvar.model_error.warm_modes": np.zeros((0, fitted)),
    }
    for name in ("network.weights.0", "network.weights.9") * has_network:  # deaf to the air's climatology
        arrays[name] = np.pad(arrays[name], ((0, 1), (0, 0)))
    for scene in [name.removesuffix("prior_mean") for name in arrays if name.endswith("prior_mean")]:
        size, indicators = len(arrays[scene + "prior"]), arrays[scene + "usual_quality"]
        cut = _CLOUDY_SHARES if scene + "cloudy.infrared" in arrays else _CLEAR_SHARES
        shares = np.repeat(cut, [28, 18, 10, 7, size - 63]) if has_network else np.ones(size)
        arrays[scene + "prior"] = arrays[scene + "prior"] / np.outer(shares**0.5, shares**0.5)
        parts |= {
            scene + "prior_shares": shares,
            scene + "realised": np.ones(4),
            scene + "usual_errors.profiles": indicators[[0, 1, 0], None],
            scene + "usual_errors.others": np.r_[indicators[:1], np.ones(6, np.float32)],
        }
    return {key: array for name, part in parts.items() for key, array in flatten(part, name).items()} | arrays
