"""The 1DVar's state: a change to the first guess, in a few vertical components."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.soundings import STATE_PROFILES, Soundings
from iasi_retrieval.forward.infrared.linearised import Directions
from iasi_retrieval.forward.layers import Layers, levels_above_ground
from iasi_retrieval.physics.vertical import interpolate_each, top_pressure

# A wild trial step must stay within what the kernels can take; its cost then turns it down.
_TEMPERATURE_RANGE = (120.0, 380.0)  # K
_LOG_FRACTION_RANGE = (-25.0, -2.5)
_LEAST_FRACTION = 1e-11  # kg/kg; analyses hold zeros


@dataclass(frozen=True)
class StateBasis:
    """Components of temperature in K, ln humidity and ln ozone; then the skin; then emissivity.

    A `state` has shape (footprint, state), and a unit of each element is one of its component.
    """

    profiles: tuple[Array, ...]  # (component, level)
    projections: tuple[Array, ...]  # from a change of each profile to its components, in the same shapes
    levels: Array  # Pa, (level,)
    emissivity: Array  # (component, hinge)
    emissivity_projection: Array  # (component, hinge)

    @cached_property
    def parts(self) -> list[slice]:
        return consecutive([len(components) for components in self.profiles])

    @property
    def skin(self) -> int:
        return self.parts[-1].stop

    @property
    def reported(self) -> slice:
        """The profiles and the skin, for which products have covariances and kernels."""
        return slice(self.skin + 1)

    @property
    def surface(self) -> slice:
        """The emissivity. In all skies the auxiliary state follows it."""
        return slice(self.reported.stop, self.size)

    @property
    def size(self) -> int:
        return self.reported.stop + len(self.emissivity)

    @cached_property
    def projection(self) -> Array:
        """The `projections`, and no weights for the skin; (reported state, level)."""
        return np.vstack([*self.projections, np.zeros(len(self.levels))])

    @cached_property
    def on_layers(self) -> tuple[Array, ...]:
        return tuple(((c[:, 1:] + c[:, :-1]) / 2).astype(np.float32, "C") for c in self.profiles)

    @cached_property
    def _level_products(self) -> tuple[Array, ...]:
        return tuple((c[:, None] * c).reshape(-1, len(self.levels)).astype(np.float32) for c in self.profiles)

    def changed_layers(self, layers: Layers, state: Array) -> Layers:
        state = state.astype(np.float32, copy=False)
        warming, moistening, ozone = (
            state[:, p] @ c for p, c in zip(self.parts, self.on_layers, strict=True)
        )
        return layers._replace(
            temperature=np.clip(layers.temperature + warming, *_TEMPERATURE_RANGE),
            log_humidity=np.clip(layers.log_humidity + moistening, *_LOG_FRACTION_RANGE),
            log_ozone=np.clip(layers.log_ozone + ozone, *_LOG_FRACTION_RANGE),
            skin_temperature=np.clip(layers.skin_temperature + state[:, self.skin], *_TEMPERATURE_RANGE),
        )

    def directions(self, hinges_to_nodes: Array) -> Directions:
        """What a unit of each state element changes, given the emissivity's interpolation, (hinge, node)."""
        return Directions(self.on_layers, (self.emissivity @ hinges_to_nodes).astype(np.float32))

    def changed_atmosphere(self, atmosphere: Atmosphere, state: Array) -> Atmosphere:
        changes = [
            state[:, part] @ components for part, components in zip(self.parts, self.profiles, strict=True)
        ]
        warming, moistening, ozone = interpolate_each(atmosphere.pressure, self.levels, changes)
        return replace(
            atmosphere,
            air_temperature=atmosphere.air_temperature + warming,
            specific_humidity=atmosphere.specific_humidity * np.exp(moistening),
            ozone_mass_fraction=atmosphere.ozone_mass_fraction * np.exp(ozone),
            surface_temperature=atmosphere.surface_temperature + state[:, self.skin],
        )

    def difference(self, atmosphere: Atmosphere, other: Atmosphere) -> Array:
        """The reported state that comes closest to turning `other` into `atmosphere`."""
        return _state_from(self.levels, self.projection, atmosphere, other)

    def level_variance(self, covariance: Array) -> Array:
        """The variance (..., profile, level) that state covariances (..., state, state) imply."""
        outer, pairs = covariance.shape[:-2], zip(self.parts, self._level_products, strict=True)
        return np.stack(
            [covariance[..., p, p].reshape(*outer, len(each)) @ each for p, each in pairs], axis=-2
        )


def state_of(soundings: Soundings, profiles: Atmosphere) -> Array:
    """Shape (footprint, state), as their `retrieved_state`. NaN where nothing was retrieved."""
    state = _state_from(soundings.state_pressure, soundings.state_projection, profiles, soundings.first_guess)
    return np.where(soundings.inputs_used[:, None] > 0, state, np.nan)


def _state_from(levels: Array, projection: Array, profiles: Atmosphere, origin: Atmosphere) -> Array:
    """The state (footprint, state) that comes closest to turning the `origin` into the `profiles`.

    `projection` (state, level) acts on the `levels` (Pa). Where the profiles have no value, nothing changes.
    """
    target = levels_above_ground(levels, origin.surface_pressure)
    changes = profiles_on(target, profiles) - profiles_on(target, origin)
    given = profiles.air_temperature, profiles.specific_humidity, profiles.ozone_mass_fraction
    tops = np.array([top_pressure(profiles.pressure, values) for values in given])
    changes[(target < tops[..., None]) & (tops > origin.pressure[:, 1])[..., None]] = 0
    amplitudes = (change @ projection[part].T for change, part in zip(changes, STATE_PROFILES, strict=True))
    return np.column_stack(
        [*amplitudes, np.nan_to_num(profiles.surface_temperature - origin.surface_temperature)]
    )


def profiles_on(levels: Array, atmosphere: Atmosphere) -> Array:
    """K, ln humidity and ln ozone at the pressures `levels`; shape (profile, footprint, level)."""
    gases = atmosphere.specific_humidity, atmosphere.ozone_mass_fraction
    logarithms = (np.log(np.maximum(gas, _LEAST_FRACTION)) for gas in gases)
    return interpolate_each(levels, atmosphere.pressure, [atmosphere.air_temperature, *logarithms]).astype(
        float
    )
