"""The all-sky first guess of a batch of footprints."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.atmosphere import Atmosphere
from iasi_retrieval.columns import FOOTPRINT, Array, Columns, column
from iasi_retrieval.footprints import Footprints
from iasi_retrieval.forward.surface import Emissivities, is_open_sea
from iasi_retrieval.pwlr.model import Pwlr
from iasi_retrieval.pwlr.regression import Regression
from iasi_retrieval.pwlr.variables import Known, OutputLayout, known_predictors
from iasi_retrieval.quality import humidity_indicator, temperature_indicator
from iasi_retrieval.subspace.scores import ScoreEstimator
from iasi_retrieval.subspace.signal import SignalSpace


@dataclass(frozen=True, kw_only=True, eq=False)
class FirstGuess(Columns):
    """The regression's result, with all that the cloud test and the 1DVar start from."""

    footprints: Footprints
    atmosphere: Atmosphere
    co2_ppm: Array = column("assumed CO2", "ppm")
    scores: Array = column(
        "as estimated from the channels at hand", dims=(FOOTPRINT, "score"), dtype="float64"
    )
    predictors: Array = column("with gaps filled", dims=(FOOTPRINT, "predictor"), dtype="float64")
    outputs: Array = column("see `variables`", dims=(FOOTPRINT, "output"))
    errors: Array = column("predicted absolute error of each output", dims=(FOOTPRINT, "output"))
    strangeness: Array = column("see `Prediction`")
    open_sea: Array = column("neither land nor ice", dtype="bool")
    emissivity: Array = column("surface emissivity", dims=(FOOTPRINT, "hinge"))
    temperature_quality: Array = column("see `quality`", "K")
    humidity_quality: Array = column("see `quality`", "K")


class FirstGuesser:
    """The regression for scores that come from one set of channels."""

    def __init__(
        self,
        pwlr: Pwlr,
        layout: OutputLayout,
        surfaces: Emissivities,
        signal: SignalSpace,
        estimator: ScoreEstimator,
    ) -> None:
        self._layout, self._surfaces, self._leading = layout, surfaces, signal.leading
        response = estimator.response[self._leading]
        # In a subset the trailing scores leak into the leading ones, as noise to the regression.
        trailing_variance = signal.variance.copy()
        trailing_variance[self._leading] = 0
        noise = estimator.extra_covariance[np.ix_(self._leading, self._leading)]
        noise = noise + response * trailing_variance @ response.T
        known = np.eye(len(Known))
        self._regression = Regression(
            pwlr, block_diag(known, response[:, self._leading]), block_diag(0 * known, noise)
        )

    def guess(self, footprints: Footprints, co2_ppm: Array, scores: Array) -> FirstGuess:
        """`footprints` must have their height and land fraction."""
        inputs = np.hstack([known_predictors(footprints, co2_ppm), scores[:, self._leading]])
        outputs, errors, predictors, strangeness = self._regression.predict(inputs)
        atmosphere = self._layout.atmosphere(outputs)
        temperature, humidity, _ = self._layout.profiles
        open_sea = is_open_sea(footprints.land_fraction, atmosphere.surface_temperature)
        modelled = self._surfaces.expected(footprints, atmosphere.surface_temperature)
        return FirstGuess(
            footprints=footprints,
            atmosphere=atmosphere,
            co2_ppm=co2_ppm,
            scores=scores,
            predictors=predictors,
            outputs=outputs,
            errors=errors,
            strangeness=strangeness,
            open_sea=open_sea,
            emissivity=np.where(
                open_sea[:, None], modelled, outputs[:, self._layout.emissivity].clip(0.5, 1)
            ),
            temperature_quality=temperature_indicator(atmosphere.pressure, errors[:, temperature]),
            humidity_quality=humidity_indicator(atmosphere.pressure, errors[:, humidity]),
        )
