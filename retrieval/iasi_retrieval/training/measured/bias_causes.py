"""What may make spectra differ from their calculation on average, and what each does to any scene.

Each effect is that of one standard deviation of its cause.
"""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.infrared.absorbers import Absorber
from iasi_retrieval.forward.infrared.all_sky import Scenes, radiances
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance

_ABSORPTION = {  # of its logarithm
    Absorber.H2O_DRY: 0.02,
    Absorber.H2O_MOIST: 0.06,
    Absorber.O3: 0.02,
    Absorber.CO2: 0.02,
    Absorber.N2O: 0.02,
    Absorber.CH4: 0.03,
    Absorber.AIR: 0.02,
}
_RADIOMETRY = 0.12  # K
_SHIFT, _BLUR = 0.02, 0.02  # channels; share of each neighbouring channel in the line shape
_DEPLETED_AT, _DEPLETIONS = (200, 260, 300), np.diag([0.5, 0.25, 0.08])  # K, and shares of the heavy water
HEAVY_WATER_CAUSES = len(_DEPLETIONS)


def of_absorption_and_radiometry(bundle: Bundle, scenes: Scenes) -> tuple[Array, Array]:
    """Radiances (scene, node), and their changes (scene, cause, node), the radiometry's last."""
    nodes = bundle.fast_model.nodes
    at_nodes, changes = radiances(nodes, scenes), []
    for absorber, size in _ABSORPTION.items():
        table = nodes.table.copy()
        table[:, absorber] *= np.exp(size / 4)  # it holds fourth roots
        changes.append(radiances(nodes._replace(table=table), scenes) - at_nodes)
    temperature = temperature_from_radiance(nodes.wavenumber, at_nodes)
    changes.append(_RADIOMETRY * radiance_per_kelvin(nodes.wavenumber, temperature))
    return at_nodes, np.stack(changes, axis=1, dtype=np.float32)


def of_line_shape(bundle: Bundle) -> Array:
    """From the nodes' radiances to the scores' change by each band's shift and blur; (cause, node, score)."""
    model, signal, instrument = bundle.fast_model, bundle.signal, bundle.instrument
    matrices = np.zeros((len(signal.bands), 2, len(model.node_wavenumber), len(signal.variance)), np.float32)
    for number, (nodes, scores) in enumerate(zip(model.band_nodes, signal.band_scores, strict=True)):
        slope = np.gradient(model.weights[number], axis=1)
        changes = np.array([_SHIFT * slope, _BLUR * np.gradient(slope, axis=1)])
        to_scores = signal.bands[number].basis / instrument.noise[instrument.bands[number]]
        matrices[number, :, nodes, scores] = changes @ to_scores.T
    return matrices.reshape(-1, *matrices.shape[2:])


def of_heavy_water(bundle: Bundle, scenes: Scenes) -> Array:
    """Changes of the radiances, (cause, scene, node).

    Real air has less of it than the calculation. That is no bias, since the first guess has learnt it.
    """
    nodes, path, changes = bundle.fast_model.nodes, scenes.path, []
    at_nodes = radiances(nodes, scenes)
    water = path.amount[..., Absorber.H2O_DRY] + path.amount[..., Absorber.H2O_MOIST]
    for depletion in _DEPLETIONS:
        amount = path.amount.copy()
        amount[..., Absorber.HDO] = -water * np.interp(path.temperature, _DEPLETED_AT, depletion)
        changes.append(radiances(nodes, scenes._replace(path=path._replace(amount=amount))) - at_nodes)
    return np.array(changes)
