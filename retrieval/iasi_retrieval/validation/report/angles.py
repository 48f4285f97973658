"""Canonical angles between the bundle's signal space and the spectra that its forward model can make."""

import numpy as np

from iasi_retrieval.base.arrays import Array, scaled_modes
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.subspace.intersection import LARGEST_ANGLE, canonical_pairs
from iasi_retrieval.validation.report.moments import Figures, no_data

_WEAKEST = 1e-2  # noise units; along a weaker direction the spectra differ by little more than rounding


class SimulatedSpace:
    """Channels are linear in the nodes, so the nodes' second moments hold all the directions."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._count = bundle, 0
        self._moments = np.zeros((len(bundle.fast_model.node_wavenumber),) * 2)

    def add(self, at_nodes: Array) -> None:
        """Radiances (case, node)."""
        self._moments += at_nodes.T.astype(float) @ at_nodes
        self._count += len(at_nodes)

    def figures(self) -> Figures:
        if not self._count:
            return no_data("no footprint has both IASI channels and a state with a skin temperature")
        model, instrument = self._bundle.fast_model, self._bundle.instrument
        bands = []
        for nodes, weights, channels, signal in zip(
            model.band_nodes, model.weights, instrument.bands, self._bundle.signal.bands, strict=True
        ):
            modes = scaled_modes(self._moments[nodes, nodes] / self._count)
            spectra = modes @ weights / instrument.noise[channels]
            _, strength, directions = np.linalg.svd(spectra, full_matrices=False)
            leading = directions[strength > _WEAKEST][: len(signal.basis)]
            angles = canonical_pairs(signal.basis, leading).angles
            shared = (angles < LARGEST_ANGLE).sum()
            bands.append({"signal_directions": len(signal.basis), "shared": shared, "degrees": angles})
        return {"cases": self._count, "shared_below_degrees": LARGEST_ANGLE, "bands": bands}
