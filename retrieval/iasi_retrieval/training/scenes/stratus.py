"""Fog and low stratus under an inversion, which coarse weather fields lack and spectra hardly show."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.constants import SCALE_HEIGHT
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.training.scenes.clouds import Decks
from iasi_retrieval.training.scenes.variation import convectively_adjusted, possible_humidity


def with_mixed_layer(
    atmosphere: Atmosphere, chosen: Array, solid: Array, rng: np.random.Generator
) -> tuple[Atmosphere, Array]:
    """The `chosen` columns with a moist layer under an inversion, and the pressure (Pa) at its top.

    Over a `solid` surface the layer may be stable, so that its cloud is warmer than the ground.
    """
    count, pressure, ground = len(atmosphere), atmosphere.pressure, atmosphere.surface_pressure[:, None]
    km = SCALE_HEIGHT / 1000 * np.log(ground / pressure)
    top = 0.1 + 2.3 * rng.beta(1.8, 2.4, (count, 1))
    lapse = np.where(solid[:, None], rng.uniform(-3, 8.5, (count, 1)), rng.uniform(4.5, 8.8, (count, 1)))
    inside, over = expit((top + 0.08 - km) / 0.04), np.maximum(km - top, 0)
    sinking = rng.exponential(2, (count, 1)).clip(0, 8) * np.exp(-over / 0.9)

    original = atmosphere.air_temperature
    mixed = original[:, -1:] - lapse * np.minimum(km, top + 0.2)
    temperature = convectively_adjusted(inside * mixed + (1 - inside) * (original + sinking), pressure)
    relative = 1 - rng.uniform(0.05, 0.3, (count, 1)) * np.clip(1 - km / (0.75 * top), 0, 1)
    moist = relative * saturation_humidity(temperature, pressure, np.clip((268 - temperature) / 40, 0, 1))
    humidity = moist**inside * (atmosphere.specific_humidity * np.exp(-0.18 * sinking)) ** (1 - inside)
    humidity = possible_humidity(humidity, temperature, pressure)
    changed = replace(
        atmosphere,
        air_temperature=np.where(chosen[:, None], temperature, original),
        specific_humidity=np.where(chosen[:, None], humidity, atmosphere.specific_humidity),
    )
    return changed, (ground * np.exp(-1000 * top / SCALE_HEIGHT))[:, 0]


def with_stratus(decks: Decks, chosen: Array, top: Array, rng: np.random.Generator) -> Decks:
    """A water cloud at the pressure `top` as the lowest deck, mostly unbroken and with no other above."""
    decks, count = Decks(*(array.copy() for array in decks)), int(chosen.sum())
    alone = chosen & (rng.random(len(chosen)) < 0.55)
    decks.cover[alone] = decks.cover_around[alone] = 0
    cover = np.where(rng.random(count) < 0.6, 1, rng.beta(1, 0.9, count))
    decks.top[chosen, -1] = decks.centre[chosen, -1] = top[chosen]
    decks.path[chosen, -1] = rng.lognormal(np.log(50), 0.9, count)
    decks.cover[chosen, -1] = decks.cover_around[chosen, -1] = cover
    decks.phase[chosen, -1] *= rng.random(count) < 0.3  # even polar stratus is mostly supercooled
    return decks
