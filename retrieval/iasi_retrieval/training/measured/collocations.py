"""Measured spectra with their analyses, screened and put on the bundle's levels."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import golden

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import Columns
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.channel_sets import ChannelSets
from iasi_retrieval.chain.simulation import clear_scenes, is_possible
from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.infrared.all_sky import radiances
from iasi_retrieval.physics.vertical import interpolate_to_top, joined
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.training.measured.error_estimation import Observed, Subset

Pairs = Iterable[tuple[Spectra, Atmosphere]]

_SMALLEST_FRACTION = 1e-9  # kg/kg; analyses hold zeros


@dataclass(frozen=True, kw_only=True, eq=False)
class Collocations(Columns):
    spectra: Spectra
    truth: Atmosphere  # on the hybrid levels


def guessed(sets: ChannelSets, spectra: Spectra) -> Iterator[tuple[Array, ScoreEstimator, FirstGuess]]:
    """For each group of footprints that have IASI and the same channels: rows, estimator and first guess."""
    for group in sets.screen(spectra)[1]:
        if group.columns.any():
            stages, own = sets.stages(spectra, group), spectra.take(group.rows)
            yield (
                group.rows,
                stages.infrared.estimator,
                stages.first_guess(own, stages.scores(own), neighbours=False),
            )


def observe(bundle: Bundle, spectra: Spectra) -> tuple[FirstGuess, Observed]:
    """The first guess and the scores of spectra that must all be usable, in their order."""
    groups = list(guessed(ChannelSets(bundle), spectra))
    if sum(len(rows) for rows, _, _ in groups) < len(spectra):
        raise InputError("too few channels are left once the banned and the sunlit ones are taken out")
    order = np.argsort(np.concatenate([rows for rows, _, _ in groups]))
    guess = FirstGuess.concatenate([guess for _, _, guess in groups]).take(order)
    scores = np.concatenate([estimator.scores(spectra.take(rows)) for rows, estimator, _ in groups])
    return guess, Observed(scores[order], [(rows, Subset.of(one)) for rows, one, _ in groups])


def usable(sets: ChannelSets, bundle: Bundle, pairs: Pairs) -> Iterator[tuple[Collocations, FirstGuess]]:
    """The pairs with a possible spectrum and state."""
    for spectra, analysis in pairs:
        for rows, _, guess in guessed(sets, spectra):
            truth = analysis.take(rows)
            possible = has_truth(bundle, truth)
            if possible.any():
                guess = guess.take(possible)
                own = replace(spectra.take(rows[possible]), footprints=guess.footprints)
                yield (
                    Collocations(spectra=own, truth=on_hybrid_levels(bundle, truth.take(possible), guess)),
                    guess,
                )


def has_truth(bundle: Bundle, truth: Atmosphere) -> Array:
    """Which states are possible. Many analyses have no ozone, and that is allowed."""
    with_ozone = replace(truth, ozone_mass_fraction=np.nan_to_num(truth.ozone_mass_fraction))
    return is_possible(with_ozone, bundle.fast_model.levels[-1])


def on_hybrid_levels(bundle: Bundle, truth: Atmosphere, guess: FirstGuess) -> Atmosphere:
    """Where it ends, and for what it lacks, the first guess takes over."""
    pressure = bundle.layout.a + bundle.layout.b * truth.surface_pressure[:, None]

    def complete(given: Array, guessed: Array) -> Array:
        own = interpolate_to_top(pressure, truth.pressure, given)
        return np.where(np.isnan(own[:, -1:]), guessed, joined(own, guessed, pressure, fade=0.7))

    def positive(name: str) -> Array:
        given = np.log(np.maximum(getattr(truth, name), _SMALLEST_FRACTION))
        return np.exp(complete(given, np.log(getattr(guess.atmosphere, name))))

    return replace(
        truth,
        pressure=pressure,
        air_temperature=complete(truth.air_temperature, guess.atmosphere.air_temperature),
        specific_humidity=positive("specific_humidity"),
        ozone_mass_fraction=positive("ozone_mass_fraction"),
    )


def calculated(bundle: Bundle, cases: Collocations) -> Array:
    """Clear-sky radiances at the nodes for the analyses, shape (case, node)."""
    return radiances(bundle.fast_model.nodes, clear_scenes(bundle, cases.spectra.footprints, cases.truth))


def in_all_channels(bundle: Bundle, spectra: Spectra) -> Spectra:
    """The spectra with NaN in the channels that they lack, and no forecast: any such batches can join."""
    radiance = np.full((len(spectra), len(bundle.instrument.wavenumber)), np.nan, np.float32)
    radiance[:, spectra.channel - 1] = spectra.radiance
    return Spectra(
        footprints=spectra.footprints,
        channel=1 + np.arange(radiance.shape[1]),
        radiance=radiance,
        microwave_brightness_temperature=spectra.microwave_brightness_temperature,
    )


class EvenSample:
    """Between half of `limit` and `limit` cases, spread evenly over a stream of any length.

    Steps of the golden ratio pick them, since a fixed stride would keep to one of the four detectors.
    """

    def __init__(self, limit: int) -> None:
        self._limit, self._share, self.seen = limit, 1.0, 0
        self._parts: list[Collocations] = []
        self._ranks = np.zeros(0)

    def add(self, bundle: Bundle, cases: Collocations) -> None:
        ranks = (self.seen + np.arange(len(cases))) * golden % 1
        self.seen += len(cases)
        if (kept := ranks < self._share).any():
            cases = cases.take(kept)
            self._parts.append(replace(cases, spectra=in_all_channels(bundle, cases.spectra)))
            self._ranks = np.concatenate([self._ranks, ranks[kept]])
        while len(self._ranks) > self._limit:
            self._share /= 2
            kept = self._ranks < self._share
            self._parts, self._ranks = [Collocations.concatenate(self._parts).take(kept)], self._ranks[kept]

    def cases(self) -> Collocations | None:
        return Collocations.concatenate(self._parts) if self._parts else None
