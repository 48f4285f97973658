"""All that the chain has learnt of how wrong each footprint's product may be."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import BackgroundUse, Inputs
from iasi_retrieval.stages.background import GuessWithForecast
from iasi_retrieval.stages.clouds.detection import CloudDetection, fitted_cover_and_top
from iasi_retrieval.stages.first_guess.auxiliary import COVER, HEIGHT, TIERS
from iasi_retrieval.stages.first_guess.guesser import FirstGuess, Method
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.onedvar.analysis import Refinement
from iasi_retrieval.stages.parameters import CloudParameters


class Source(IntEnum):
    """Of the profiles from which the 1DVar started."""

    NETWORK = 0  # alone or in the blend
    PWLR = 1
    EOF = 2
    FORECAST = 3


class Outcome(IntEnum):
    """Which 1DVar was accepted."""

    NONE = 0
    CLEAR = 1
    CLOUDY = 2
    MICROWAVE_ALONE = 3


class Evidence(NamedTuple):
    """Errors are mean absolute ones, (footprint, output) in the outputs' units."""

    guess: FirstGuess
    source: Array
    outcome: Array
    product: Atmosphere
    prior: Atmosphere
    prior_errors: Array
    errors: Array  # as the 1DVar narrowed them
    cost: Array  # per measurement, also of a 1DVar that was rejected; 0 without one
    cloud_fraction: Array  # as the product has it
    tier_cover: Array  # (footprint, tier)
    tier_pressure: Array  # Pa, (footprint, tier)

    def cover_above(self, pressure: Array) -> Array:
        """The share of IASI's view that ends on cloud above each of (footprint, level), in Pa."""
        tiers = zip(self.tier_cover.T, self.tier_pressure.T, strict=True)
        return np.minimum(sum(cover[:, None] * (top[:, None] < pressure) for cover, top in tiers), 1)


def gather_evidence(
    fallback: GuessWithForecast,
    prior: GuessWithForecast,
    clouds: CloudDetection,
    refinements: Iterable[Refinement],
    method: Method,
    layout: OutputLayout,
    limits: CloudParameters,
) -> Evidence:
    """Where a 1DVar was accepted, its result and its `prior`; elsewhere the `fallback`."""
    guess, every = fallback.guess, np.arange(len(fallback.guess))
    has_infrared, has_network = guess.inputs_used & Inputs.IASI > 0, bool(guess.auxiliary.size)
    by_network = has_network and method in ("blend", "network")
    source = np.full(
        len(guess), Source.EOF if method == "eof" else Source.NETWORK if by_network else Source.PWLR
    )
    outcome, cost = np.full(len(guess), Outcome.NONE), np.zeros(len(guess), np.float32)
    product, start = guess.atmosphere.take(every), guess.atmosphere.take(every)
    prior_errors, errors, fraction = (
        guess.errors.copy(),
        guess.errors.copy(),
        clouds.effective_fraction.copy(),
    )
    cover, height = np.zeros((2, len(guess), TIERS), np.float32)
    if has_network:
        cover[:], height[:] = guess.auxiliary[:, COVER], guess.auxiliary[:, HEIGHT]
    else:
        cover[:, 0], height[:, 0] = np.nan_to_num(
            [fraction, np.log(product.surface_pressure / clouds.top_pressure)]
        )

    for members, analysis, _ in refinements:
        if analysis is None:
            continue
        cost[members], accepted = np.nan_to_num(analysis.cost, nan=np.inf), analysis.accepted
        rows = members[accepted]
        product.put(rows, analysis.atmosphere.take(accepted))
        start.put(rows, prior.guess.atmosphere.take(rows))
        source[rows[prior.used[rows] & BackgroundUse.PROFILES > 0]] = Source.FORECAST
        prior_errors[rows], errors[rows] = prior.guess.errors[rows], analysis.errors[accepted]
        outcome[rows], cover[rows] = Outcome.CLEAR, 0
        if analysis.auxiliary.size:
            auxiliary = analysis.auxiliary[accepted]
            outcome[rows] = np.where(has_infrared[rows], Outcome.CLOUDY, Outcome.MICROWAVE_ALONE)
            cover[rows], height[rows] = auxiliary[:, COVER], auxiliary[:, HEIGHT]
            fraction[rows] = fitted_cover_and_top(auxiliary, product.surface_pressure[rows], limits)[0]
    cover, top = cover.clip(0, 1) * has_infrared[:, None], product.surface_pressure[:, None] * np.exp(-height)
    return Evidence(guess, source, outcome, product, start, prior_errors, errors, cost, fraction, cover, top)
