"""The fast model: each band's channels are linear in the radiances at a few monochromatic nodes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.forward.infrared.absorbers import table_from_roots
from iasi_retrieval.forward.infrared.blocks import NodeBlocks
from iasi_retrieval.forward.infrared.monochromatic import Points
from iasi_retrieval.forward.infrared.trace_gases import TraceGases
from iasi_retrieval.forward.layers import Layers, layers_from_atmosphere


@dataclass(frozen=True)
class Thinning:
    """In the dark and with the usual trace gases, the radiances at some nodes give those at the others."""

    kept: Array  # indices of those nodes, (kept node,)
    expansions: tuple[Array, ...]  # for each band, radiance per radiance, (kept node, node)


@dataclass(frozen=True)
class FastModel:
    levels: Array  # Pa, top first, (level,)
    node_wavenumber: Array  # cm-1, band after band, (node,)
    node_roots: Array  # see `absorbers.table_from_roots`, (layer, absorber, 4, node)
    weights: tuple[Array, ...]  # for each band, radiance per radiance, (node, channel)
    trace_gases: TraceGases

    @cached_property
    def nodes(self) -> Points:
        return self.points(slice(None))

    def points(self, nodes: Array | slice) -> Points:
        """The nodes of these indices (point,)."""
        table = table_from_roots(self.node_roots[..., nodes])
        return Points(self.node_wavenumber[nodes].astype(np.float32), table)

    @cached_property
    def blocks(self) -> NodeBlocks:
        return NodeBlocks.from_points(self.nodes)

    @property
    def band_nodes(self) -> list[slice]:
        return consecutive([len(weights) for weights in self.weights])

    def thinned(self, thinning: Thinning) -> Self:
        """The quicker model that holds where `thinning` does."""
        pairs = zip(thinning.expansions, self.weights, strict=True)
        return replace(
            self,
            node_wavenumber=self.node_wavenumber[thinning.kept],
            node_roots=self.node_roots[..., thinning.kept],
            weights=tuple(expansion.astype(float) @ weights for expansion, weights in pairs),
        )

    def layers(self, footprints: Footprints, atmosphere: Atmosphere, co2_ppm: Array) -> Layers:
        """The atmosphere on the model's layers, with the assumed trace gases and `co2_ppm` (footprint,)."""
        gases = self.trace_gases.mole_fractions(footprints, co2_ppm)
        return layers_from_atmosphere(self.levels, atmosphere, footprints, gases)

    def channels(self, at_nodes: Array) -> Array:
        """Radiances or their derivatives, from (..., node) to (..., channel), in the same unit."""
        bands = zip(self.band_nodes, self.weights, strict=True)
        parts = [at_nodes[..., nodes].astype(float) @ weights for nodes, weights in bands]
        return np.concatenate(parts, axis=-1)
