import io

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.pairing.nearness import Limits
from iasi_retrieval.pairing.profile_store import ProfileStore

START = np.datetime64("2021-06-01", "ms")


def places(latitude, longitude, hours):
    zeros = np.zeros(len(latitude))
    return Footprints(
        time=START + (3.6e6 * (hours + zeros)).astype("timedelta64[ms]"),
        latitude=latitude,
        longitude=longitude + zeros,
        satellite_zenith_angle=zeros,
        solar_zenith_angle=zeros,
    )


def numbered(numbers, levels=3):
    """Every value of a state is its number."""
    profile = np.repeat(np.array(numbers, float)[:, None], levels, axis=1)
    names = ("pressure", "air_temperature", "specific_humidity", "ozone_mass_fraction")
    return Atmosphere(**dict.fromkeys(names, profile), surface_temperature=numbers, surface_pressure=numbers)


def stored(where, usable, limits, batch=7):
    store = ProfileStore(io.BytesIO(), limits)
    for number, start in enumerate(range(0, len(where), batch)):
        rows = np.arange(len(where))[start : start + batch]
        store.add(where.take(rows), numbered(rows, 3 + number % 2), usable[rows], np.ones(len(rows), bool))
    return store


def haversine_km(one, other):
    north, other_north = np.radians(one.latitude)[:, None], np.radians(other.latitude)
    east = np.radians(one.longitude[:, None] - other.longitude)
    half = (
        np.sin((north - other_north) / 2) ** 2 + np.cos(north) * np.cos(other_north) * np.sin(east / 2) ** 2
    )
    return 2 * 6371 * np.arcsin(np.sqrt(half))


@given(st.integers(0, 999), st.sampled_from([0.0, 87.0]), st.sampled_from([60.0, 300.0, 30_000.0]))
def test_the_partner_is_the_one_that_a_search_of_all_finds(seed, north, km):
    random = np.random.default_rng(seed)
    own, others = (
        places(
            north + random.uniform(-3, 3, n), random.uniform(177, 183, n), np.sort(random.uniform(0, 8, n))
        )
        for n in (25, 60)
    )
    usable = random.random(60) < 0.8
    distance, hours = haversine_km(own, others), (own.time[:, None] - others.time) / np.timedelta64(1, "h")
    allowed = (distance <= km) & (np.abs(hours) <= 1) & usable
    expected = np.where(allowed, np.hypot(distance / km, hours), np.inf).argmin(axis=1)

    nearest, rows = stored(others, usable, Limits(km, 1)).match(own), np.flatnonzero(allowed.any(axis=1))
    assert (nearest is None) == (not rows.size)
    if nearest:
        assert nearest.rows.tolist() == rows.tolist()
        assert nearest.states.air_temperature[:, 0].tolist() == expected[rows].tolist()
        np.testing.assert_allclose(nearest.distance, distance[rows, expected[rows]], rtol=1e-4)


def test_a_footprint_gets_itself_even_if_unusable_or_one_of_many_at_a_place():
    where = places(np.array([10, 10, 10, 10.1, np.nan]), 20, 0)
    nearest = stored(where, np.array([1, 1, 1, 0, 1], bool), Limits(100, 3), batch=2).match(where)
    assert nearest.states.surface_pressure.tolist() == [0, 1, 2, 3]
    assert nearest.is_same.all()
