"""How the 1DVar's prior responds to the truth: the part of the whole chain's kernel that it cannot know."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import BANDS
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.first_guess.guesser import FirstGuess, GuessInputs
from iasi_retrieval.stages.onedvar.operators import Observer, Operators, usual_auxiliary
from iasi_retrieval.stages.onedvar.prior import FITTED_AUXILIARY
from iasi_retrieval.stages.onedvar.statistics import Scene

_STEP = 0.2  # of each element's usual error: far above rounding, and well within the network's linear range


def prior_response(
    bundle: Bundle,
    subset_response: Array,
    inputs: GuessInputs,
    guess: FirstGuess,
    prior_from: Callable[[GuessInputs], FirstGuess],
    in_time: Callable[[], bool],
) -> Array | None:
    """G K by finite differences: (footprint, whole state, reported state). None if the time ran out.

    The truth changes alike in all footprints, as the air of a field of regard does. `subset_response`
    (score, score) is that of the channels at hand.
    """
    parts, basis = bundle.onedvar_model, bundle.onedvar.basis
    auxiliary = guess.auxiliary if guess.auxiliary.size else usual_auxiliary(guess.open_sea)
    clouded = replace(guess, auxiliary=auxiliary, auxiliary_errors=auxiliary)
    observer, rows = Observer(Operators(parts, True, BANDS), clouded), np.arange(len(guess))
    state = np.zeros((len(guess), basis.size + FITTED_AUXILIARY.stop), np.float32)
    layers, to_scores = (
        observer.layers(state, rows),
        parts.projection.matrix @ subset_response[bundle.signal.leading].T,
    )
    of_scores = observer.infrared(layers, state, rows).jacobian[:, basis.reported] @ to_scores
    of_microwave = observer.microwave(layers, state, rows)[1]

    start, columns = prior_from(inputs), []
    steps = _STEP * np.sqrt(np.diag(bundle.onedvar.statistics[Scene.CLEAR_SEA].prior)[basis.reported])
    for element, step in enumerate(steps):
        if not in_time():
            return None
        scores = inputs.scores._replace(values=inputs.scores.values + step * of_scores[:, element])
        moved = prior_from(
            inputs._replace(scores=scores, microwave=inputs.microwave + step * of_microwave[:, element])
        )
        changes = [
            basis.difference(moved.atmosphere, start.atmosphere),
            (moved.emissivity - start.emissivity) @ basis.emissivity_projection.T,
            (moved.auxiliary - start.auxiliary)[:, FITTED_AUXILIARY],
        ]
        columns.append(np.hstack(changes) / step)
    return np.stack(columns, axis=2)
