"""The stages of the chain, prepared for one set of channels."""

from functools import cached_property

from iasi_retrieval.bundle import Bundle
from iasi_retrieval.columns import Array
from iasi_retrieval.onedvar.analysis import OneDVar
from iasi_retrieval.pwlr.first_guess import FirstGuesser
from iasi_retrieval.subspace.scores import ScoreEstimator
from iasi_retrieval.subspace.signal import ModelProjection


class ChannelSet:
    """`present` is a mask over the instrument's channels. Preparing takes tens of milliseconds."""

    def __init__(self, bundle: Bundle, projection: ModelProjection, present: Array) -> None:
        self._bundle, self._projection = bundle, projection
        self.estimator = ScoreEstimator(bundle.instrument, bundle.signal, present)
        self.guesser = FirstGuesser(
            bundle.pwlr, bundle.layout, bundle.emissivities, bundle.signal, self.estimator
        )

    @cached_property
    def onedvars(self) -> list[OneDVar]:
        """Over land and ice, and over open sea."""
        bundle = self._bundle
        shared = (
            bundle.tuning,
            bundle.fast_model,
            bundle.emissivities.hinges,
            self._projection,
            self.estimator,
        )
        return [OneDVar(*shared, open_sea) for open_sea in (False, True)]
