"""The stages' tuned numbers. Their values are part of the model, and so come from the bundle."""

from dataclasses import dataclass

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class FirstGuessParameters:
    fewest_amsu_channels: int  # for the microwave tree to be worth asking beside the infrared ones
    class_overlap: float  # half the width over which two classes are blended, in spreads of the narrower
    least_error: float  # of a class's mean predicted error: a straight line would reach zero
    single_input_allowance: float  # an input that contradicts the rest counts as its square over this
    tree_powers: Numbers  # by which a tree's weight falls with its predicted error and Mahalanobis distance
    regression_odds: Numbers  # against the network at equal predicted errors: for temperatures, and all else
    disagreement_power: float  # by which errors widen with the members' difference
    troposphere: float  # hybrid coefficient b above which that difference is measured
    deep_layer: Numbers  # range of b in whose mean temperature neighbours are compared
    front_between: Numbers  # their difference, in errors, over which their weight falls from 1 to 0


@dataclass(frozen=True)
class CloudParameters:
    obvious_effect: float  # K in the window, by the first guess, above which no test is needed
    slight_effect: float  # K up to which the clear-sky 1DVar still improves profiles over open sea
    clear_from: Numbers  # probability: over open sea, elsewhere, and on cold ice, which cloud may look like
    doubtful_from: float  # probability
    cold_ice_below: float  # K
    subset_allowance: float  # on `clear_from`, for spectra with less than
    subset_below: float  # this share of the channels
    low_cloud_level: int  # index of a hybrid level about 650 m above the ground
    skin_tolerance: float  # K by which clear sea may look colder than forecast
    full_cover: float
    least_cover: float  # below it a cloud has no top worth stating
    imager_limits: Numbers  # cloud fraction beyond which cloudiness is at least 1, 2 and 3


@dataclass(frozen=True)
class BackgroundParameters:
    """Errors are mean absolute ones."""

    skin_errors: Numbers  # K, of a forecast over open sea and elsewhere
    sea_climatology_error: float  # K
    log_pressure_errors: Numbers  # of a forecast, and per km of height: its mountains are not the footprint's
    surprise_from: float  # difference, in joint errors, beyond which the result's error widens
    humidity_top: float  # Pa, of the forecast's humidity as a prior
    fade: float  # in ln pressure, over which the first guess takes over beyond the forecast's ends


@dataclass(frozen=True)
class OneDVarParameters:
    clear_sea_from: float  # probability of clear sky
    cold_below: float  # K of the skin
    warm_above: float  # K in the window
    scaled_by_level: bool  # priors follow each level's predicted error, or else the two indicators
    # The next two are for clear and cloudy skies: a cloud's small errors are large in radiance.
    largest_first_costs: Numbers  # per measurement; the cost is about 1 when the error statistics hold
    small_steps: Numbers  # see `solver.Linearity`
    largest_final_cost: float
    usual_cloud_effect: float  # K in the window, at which the cloud load is about 1
    load_per_cover: float  # a cloud as warm as the ground counts a little: it reflects
    load_power: float
    largest_effect: float  # in usual ones
    unusable_microwave: float  # K that rain or ice would add to a channel's error
    droplets: Numbers  # middle and spread of their layer, as shares of the surface pressure
    # A smooth retrieval overshoots a little at sharp layers; only more than that is a fault.
    largest_relative_humidity: float  # over water
    largest_instability: float  # K by which potential temperature may fall with height
    instability_per_heating: float  # more of that, per K by which the skin is warmer than the air above it
    surface_layer: float  # of the surface pressure; below it, heated ground keeps the air superadiabatic


@dataclass(frozen=True)
class GasPrior:
    """Of the factor on the forward model's usual profile."""

    spreads: Numbers  # standard deviations of its logarithm, in the top layer and in the others
    depth: float  # km over which they are correlated
    own_share: float  # of a layer's variance, which it shares with no other
    latitudes: Numbers  # degrees north
    means: Numbers  # near the ground, at those
    swings: Numbers  # shares of the means, over the year
    peak: float  # the part of the year at which a positive swing is highest
    small_step: float  # see `solver.Linearity`


@dataclass(frozen=True)
class GasParameters:
    carbon_monoxide: GasPrior
    methane: GasPrior
    carbon_monoxide_by_default: bool  # whether its fit has passed the check on another model's spectrum
    noise_allowances: Numbers  # for errors of single channels: a factor on the noise's variance, and a term
    deep_share: float  # of the 1DVar's errors, which is in layers as deep as those between `WEATHER_KNOTS`
    emissivity_spreads: Numbers  # of its mean and its slope
    cover_spreads: Numbers  # of each tier's cloud cover: at least, and per unit of it
    sunlight_spreads: Numbers  # of the reflectance: at least, and per unit of cloud cover
    # The least share of a change at all heights that the value shows, and the largest cost and cloud cover
    best: Numbers
    usable: Numbers


@dataclass(frozen=True)
class QualityParameters:
    best: float  # K of the temperature indicator, at most
    usable: float
    best_dew_point: float  # K, at most. The two above hold for the temperature of a level too.
    usable_dew_point: float
    best_ozone: float  # of its logarithm
    usable_ozone: float
    opaque_cover: float  # from which IASI is blind to the levels below
    poor_cost: float  # per measurement, above which nothing is called best
    ordinary_mahalanobis: float  # up to it, the trained error prediction is trusted as it is
    largest_mahalanobis: float  # beyond it a spectrum is unlike anything in training
    largest_residual: float  # likewise; off the signal space, in noise units
    strong_plume: float  # index from which a plume may spoil the profiles


@dataclass(frozen=True)
class Parameters:
    first_guess: FirstGuessParameters
    clouds: CloudParameters
    background: BackgroundParameters
    onedvar: OneDVarParameters
    gases: GasParameters
    quality: QualityParameters
