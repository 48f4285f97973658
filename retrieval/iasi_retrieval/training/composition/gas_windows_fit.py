"""Give carbon monoxide and methane each a small fast model, and the errors that it makes."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array, scaled_modes
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.forward.infrared.absorbers import Absorber
from iasi_retrieval.forward.infrared.all_sky import Scenes, Sunlight, radiances
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.forward.infrared.monochromatic import Points
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.forward.layers import path_from_layers
from iasi_retrieval.stages.composition.gas_windows import GasWindow
from iasi_retrieval.training.nodes import fit_weights, select_nodes
from iasi_retrieval.training.scenes.population import TRAINING, Population, Sampling
from iasi_retrieval.training.scenes.spectroscopy import with_other_spectroscopy

# From and to in cm-1, and nodes. For CO the R branch, as in FORLI (Hurtmans et al. 2012).
_WINDOWS = {Absorber.CO: (2143.0, 2181.25, 32), Absorber.CH4: (1232.0, 1347.0, 48)}
_BATCHES, _SCENES, _ERROR_MODES = 40, 100, 24
_PLUME_SPREAD = {Absorber.CO: 0.5, Absorber.CH4: 0.03}  # of the logarithm, beyond that of the scenes
# Single water lines in CO's window differ by a tenth between line lists. A fit that trusts them takes that
# for colder air, and so for less CO.
_WATER_LINE_ERROR, _LINE_WIDTH = 0.1, 0.35  # relative; cm-1 over which it holds
_MOIST = 90  # the percentile of clear scenes for which it is sized


def fit_gas_window(
    gas: Absorber, instrument: Instrument, model: FastModel, population: Population, rng: np.random.Generator
) -> GasWindow:
    """The errors are those of the other gases and of their spectroscopy.

    An error in the gas's own lines would be the same in every footprint, and no fit can tell it from the gas.
    """
    low, high, node_count = _WINDOWS[gas]
    channels = np.flatnonzero((instrument.wavenumber >= low) & (instrument.wavenumber <= high))
    band = np.searchsorted(instrument.band_start, channels[0], "right") - 1
    nodes = model.band_nodes[band]
    weights = model.weights[band][:, channels - instrument.band_start[band]].astype(float)
    points, assumed, actual = model.nodes.take(nodes), [], []
    for _ in range(_BATCHES):
        footprints, atmosphere, scenes, *_ = population.draw(rng, _SCENES, TRAINING)
        scenes.path.amount[..., gas] *= rng.lognormal(0, _PLUME_SPREAD[gas], (_SCENES, 1))
        usual = path_from_layers(model.layers(footprints, atmosphere, co2_from_time(footprints.time)))
        usual.amount[..., gas] = scenes.path.amount[..., gas]
        dark = scenes._replace(sun=Sunlight.none(*usual.temperature.shape))
        roots = with_other_spectroscopy(model, rng).node_roots
        roots[:, gas] = model.node_roots[:, gas]
        assumed.append(radiances(points, dark._replace(path=usual)))
        actual.append(radiances(replace(model, node_roots=roots).nodes.take(nodes), dark) @ weights)

    at_nodes, noise = np.vstack(assumed).astype(float), instrument.noise[channels]
    kept = np.sort(select_nodes(at_nodes, at_nodes @ weights / noise, node_count))
    own = fit_weights(at_nodes[:, kept], at_nodes @ weights)
    errors = (np.vstack(actual) - at_nodes[:, kept] @ own) / noise
    _, sizes, modes = np.linalg.svd(errors, full_matrices=False)
    error_modes = (sizes[:, None] * modes)[:_ERROR_MODES] / np.sqrt(len(at_nodes))
    if gas == Absorber.CO:
        clear = population.draw(rng, 4 * _SCENES, Sampling(cloudless=1)).scenes
        in_lines = _water_line_errors(instrument.wavenumber[channels], points, weights / noise, clear)
        error_modes = np.vstack([error_modes, in_lines])
    return GasWindow(int(gas), channels, nodes.start + kept, own, error_modes.astype(np.float32))


def _water_line_errors(wavenumber: Array, points: Points, weights: Array, scenes: Scenes) -> Array:
    """Modes (mode, channel) in the units that `weights` (point, channel) give the channels."""
    amount = scenes.path.amount.copy()
    amount[..., [Absorber.H2O_DRY, Absorber.H2O_MOIST]] *= 1 + _WATER_LINE_ERROR
    stronger = scenes._replace(path=scenes.path._replace(amount=amount))
    change = (radiances(points, stronger) - radiances(points, scenes)) @ weights
    size = np.percentile(np.abs(change), _MOIST, axis=0)
    return size * scaled_modes(np.exp(-0.5 * ((wavenumber[:, None] - wavenumber) / _LINE_WIDTH) ** 2))
