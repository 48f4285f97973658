import numpy as np
from scipy.interpolate import BSpline

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.physics.vertical import layer_pressure
from reference.forward import overcast

_SPLINE = BSpline.basis_element([-1.5, -0.5, 0.5, 1.5])


def interpolated(target, pressure, values):
    return np.interp(np.log(target), np.log(pressure), values)


def spectroscopy(model, nodes):
    """The wavenumbers and the table of some of a model's nodes, as `forward` takes them."""
    table = np.moveaxis(model.nodes.table[..., nodes], 2, 0).astype(float, "C")
    return model.node_wavenumber[nodes].astype(float), table


class Column:
    """One footprint's profiles as layer means, with the masses and trace gases that the chain assumes."""

    def __init__(self, model, footprint, profiles):
        bounds = np.minimum(model.levels, profiles.surface_pressure)

        def layer_means(values):
            edges, middles = (
                interpolated(p, profiles.pressure, values) for p in (bounds, layer_pressure(bounds))
            )
            return (edges[:-1] + 4 * middles + edges[1:]) / 6

        self.means = [
            *map(layer_means, (profiles.temperature, np.log(profiles.humidity), np.log(profiles.ozone)))
        ]
        names = (name for name, _ in Atmosphere.columns())
        batch = Atmosphere(**{name: [values] for name, values in zip(names, profiles, strict=True)})
        assumed = model.layers(footprint, batch, co2_from_time(footprint.time))
        self.mass, self.trace_gases = assumed.mass[0].astype(float), assumed.trace_gases[0].astype(float)
        self.middles, self.ground = layer_pressure(model.levels), profiles.surface_pressure

    def sheet(self, fixed, layers, height):
        """The overcast radiance, and its derivatives by the layers and by the height."""

        def position(height):
            wanted = np.log(max(self.ground * np.exp(-height), 6000))
            return np.interp(wanted, np.log(self.middles), np.arange(len(self.middles)))

        nearest, lowest = round(position(height)) + np.arange(-1, 2), np.count_nonzero(self.mass) - 1
        radiances, by_layer = zip(*(overcast(*fixed, layers, min(n, lowest)) for n in nearest), strict=True)
        weights = _SPLINE(position(height) - nearest)
        slopes = _SPLINE(position(height) - nearest, 1) * (position(height + 1e-8) - position(height)) / 1e-8
        return weights @ radiances, np.tensordot(weights, by_layer, 1), slopes @ radiances
