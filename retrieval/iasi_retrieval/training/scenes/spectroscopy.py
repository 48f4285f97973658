"""Other spectroscopies that might be the true one, so that training learns what not to trust."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.forward.infrared.absorbers import Absorber
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.physics.vertical import layer_pressure


class _Uncertainty(NamedTuple):
    """Relative errors that drift along the spectrum, about one that holds for all of it."""

    absorbers: tuple[Absorber, ...]
    scale: float  # cm-1 over which they hold
    strength: float
    width: float
    overall: float = 0.0  # of the strength


_UNCERTAINTIES = (
    _Uncertainty((Absorber.H2O_DRY, Absorber.H2O_MOIST), 40.0, 0.02, 0.04, 0.02),
    _Uncertainty((Absorber.H2O_MOIST,), 100.0, 0.12, 0.0, 0.1),  # the self-continuum of the windows
    _Uncertainty((Absorber.CO2,), 20.0, 0.01, 0.03, 0.007),  # the width stands for line mixing too
    _Uncertainty((Absorber.O3,), 30.0, 0.02, 0.04, 0.03),
    _Uncertainty((Absorber.CH4,), 30.0, 0.02, 0.08),
    _Uncertainty((Absorber.N2O,), 30.0, 0.02, 0.03),
    _Uncertainty((Absorber.HNO3,), 8.0, 0.3, 0.0),  # its bands' envelopes are a rough form
    _Uncertainty((Absorber.MINOR,), 20.0, 0.15, 0.0),
    _Uncertainty((Absorber.AIR,), 100.0, 0.0, 0.0, 0.03),
)
_WAVES = 50


def with_other_spectroscopy(model: FastModel, rng: np.random.Generator) -> FastModel:
    """The model with random errors in its line strengths, line widths and continuum.

    Lines that are wider by a factor absorb as they would at a pressure that is higher by that factor.
    """
    wavenumber, roots = model.node_wavenumber, model.node_roots.astype(np.float32)
    spacing = np.gradient(np.log(layer_pressure(model.levels))).astype(np.float32)[:, None, None]

    def drift(scale: float) -> Array:
        """Unit variance and a Gaussian correlation, as a sum of random waves."""
        frequency, phase = rng.normal(0, 1 / scale, _WAVES), rng.uniform(0, 2 * np.pi, _WAVES)
        return np.sqrt(2 / _WAVES) * np.cos(wavenumber[:, None] * frequency + phase).sum(axis=1)

    for absorbers, scale, strength, width, overall in _UNCERTAINTIES:
        stronger = np.exp((strength * drift(scale) + rng.normal(0, overall)) / 4, dtype="f4")
        wider = (width * drift(scale)).astype("f4")
        for absorber in absorbers:
            per_log_pressure = np.gradient(roots[:, absorber], axis=0) / spacing
            roots[:, absorber] = stronger * (roots[:, absorber] + wider * per_log_pressure)
    return replace(model, node_roots=roots)
