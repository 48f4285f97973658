"""One lifelike atmosphere, known at any pressure, place and time, in netCDF and GRIB of the plainest kind."""

import eccodes
import numpy as np
import pytest
import xarray as xr

from formats.nwp.builders import LAYOUT, SEA, START, collocator, places
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.pairing.forecasts import Forecasts
from iasi_retrieval.pairing.nwp_collocator import has_state

GROUND = 100_500.0  # Pa
PRESSURES = 100 * np.array([10.0, 50, 100, 200, 300, 500, 700, 850, 1000])
HALF_A = np.array([200.0, 2000, 7000, 13000, 18000, 17000, 11000, 5000, 1000, 0])
HALF_B = np.array([0, 0, 0, 0.02, 0.1, 0.3, 0.55, 0.78, 0.94, 1])
A, B = (HALF_A[1:] + HALF_A[:-1]) / 2, (HALF_B[1:] + HALF_B[:-1]) / 2
HYBRID = A + B * GROUND
LATITUDE, LONGITUDE = np.arange(-26.0, -13, 2), np.arange(-124.0, -109, 2)
HOURS = np.array([0, 3])
WHERE = places([-19.5, -21.3], [-116.8, -119.1], [1.0, 2.5])


def warmth(latitude, longitude, hours):
    """K; linear, so that interpolation gives it back."""
    return 0.4 * (latitude + 20) + 0.3 * (longitude % 360 - 243) + hours


def weather(pressure, warmer=0):
    profile = np.interp(np.log(pressure), np.log([1e3, 1e4, 5e4, 1e5]), [230, 198, 267, 298])
    humidity = 3e-6 + 0.015 * (pressure / 1e5) ** 4
    return {"t": profile + warmer, "q": humidity + 0 * warmer, "o3": 1e-7 + 5e-3 / pressure + 0 * warmer}


def fields(pressure=PRESSURES, latitude=None, longitude=None):
    """On dimensions (time, level, lat, lon), or (time, level, y, x) for coordinates of two dimensions."""
    across = ("lat", "lon") if latitude is None else ("y", "x")
    north, east = (LATITUDE[:, None], LONGITUDE) if latitude is None else (latitude, longitude)
    warmer = warmth(north, east, HOURS[:, None, None])
    air = weather(pressure[:, None, None], warmer[:, None])
    units = {"t": "K", "q": "kg kg-1", "o3": "kg kg-1"}
    return xr.Dataset(
        {name: (("time", "level", *across), air[name], {"units": units[name]}) for name in air}
        | {
            "skt": (("time", *across), 299 + warmer, {"units": "K"}),
            "sp": (("time", *across), GROUND + 0 * warmer, {"units": "Pa"}),
        },
        {
            "time": START + HOURS.astype("timedelta64[h]"),
            "level": ("level", pressure / 100, {"units": "hPa"}),
            "lat": (across[0], LATITUDE) if latitude is None else (across, latitude),
            "lon": (across[1], LONGITUDE) if latitude is None else (across, longitude),
        },
    )


def message(name, level_type, level, hours=0, edition=2, grid=None, values=None, **keys):
    """`grid` replaces the keys of a regular one. `keys` are set last, and "pv" is an array."""
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    lead = keys.pop("lead", 0)
    start = (START - np.timedelta64(lead, "h")).item()
    settings = (grid or regular_grid()) | {"dataDate": int(f"{start:%Y%m%d}"), "dataTime": 100 * start.hour}
    settings |= {"step": int(hours) + lead, "typeOfLevel": level_type, "level": level, "shortName": name}
    pv = keys.pop("pv", np.concatenate([HALF_A, HALF_B]) if level_type == "hybrid" else None)
    for key, value in (settings | {"bitsPerValue": 24} | keys).items():
        eccodes.codes_set(handle, key, value)
    if pv is not None:
        eccodes.codes_set(handle, "PVPresent", 1)
        eccodes.codes_set_array(handle, "pv", pv)
    eccodes.codes_set_values(
        handle, np.arange(eccodes.codes_get(handle, "Ni") * eccodes.codes_get(handle, "Nj"), dtype=float)
    )
    warmer = warmth(*(eccodes.codes_get_array(handle, axis) for axis in ("latitudes", "longitudes")), hours)
    known = {"skt": 299 + warmer, "sp": GROUND + 0 * warmer, "lnsp": np.log(GROUND) + 0 * warmer}
    if level_type == "surface":
        known["t"] = known["skt"]
    elif level_type in ("hybrid", "isobaricInhPa"):
        known |= weather(HYBRID[level - 1] if level_type == "hybrid" else 100.0 * level, warmer)
    eccodes.codes_set_values(handle, known[name] if values is None else values + 0 * warmer)
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def regular_grid(northward=False, westward=False):
    rows, columns = LATITUDE[:: 1 if northward else -1], LONGITUDE[:: -1 if westward else 1] % 360
    return {
        "Ni": len(columns),
        "Nj": len(rows),
        "jScansPositively": int(northward),
        "iScansNegatively": int(westward),
        "latitudeOfFirstGridPointInDegrees": rows[0],
        "latitudeOfLastGridPointInDegrees": rows[-1],
        "longitudeOfFirstGridPointInDegrees": columns[0],
        "longitudeOfLastGridPointInDegrees": columns[-1],
        "iDirectionIncrementInDegrees": 2.0,
        "jDirectionIncrementInDegrees": 2.0,
    }


def messages(hybrid=False, hours=HOURS, **options):
    """The whole atmosphere; those of one quantity and level follow each other in time."""
    levels = (
        [("hybrid", n + 1) for n in range(len(A))]
        if hybrid
        else [("isobaricInhPa", int(p / 100)) for p in PRESSURES]
    )
    wanted = [(name, *level) for level in levels for name in ("t", "q", "o3")]
    wanted += [("skt", "surface", 0), ("lnsp", "hybrid", 1) if hybrid else ("sp", "surface", 0)]
    return [message(*one, hour, **options) for one in wanted for hour in hours]


def in_one_message(*contents):
    """Of edition 2, with the grid stated once."""

    def sections(content):
        start = 16
        while content[start:] != b"7777":
            yield content[start : (start := start + int.from_bytes(content[start : start + 4]))]

    body = b"".join([*sections(contents[0]), *(s for one in contents[1:] for s in sections(one) if s[4] > 3)])
    return contents[0][:8] + (len(body) + 20).to_bytes(8) + body + b"7777"


def written(contents, path):
    path.write_bytes(b"".join(contents))
    return path


def as_background(*paths, **options):
    """The state, the warnings and the counts."""
    warnings = []
    forecasts = Forecasts(paths, LAYOUT, SEA, warnings.append, **options)
    spectra = forecasts.join(Spectra(footprints=WHERE, channel=[1], radiance=np.ones((len(WHERE), 1))))
    return spectra.background, warnings, forecasts.counts


def assert_state(state, pressure=PRESSURES, ozone=True):
    """To what packing in 16 bits leaves."""
    warmer = warmth(WHERE.latitude, WHERE.longitude, (WHERE.time - START) / np.timedelta64(1, "h"))
    expected = weather(pressure, warmer[:, None])
    np.testing.assert_allclose(state.pressure, np.tile(pressure, (len(WHERE), 1)), rtol=1e-4, atol=2)
    np.testing.assert_allclose(state.air_temperature, expected["t"], atol=0.02)
    np.testing.assert_allclose(state.specific_humidity, expected["q"], atol=3e-7)
    np.testing.assert_allclose(state.surface_temperature, 299 + warmer, atol=0.02)
    np.testing.assert_allclose(state.surface_pressure, GROUND, rtol=1e-5)
    if ozone is not None:
        np.testing.assert_allclose(state.ozone_mass_fraction, expected["o3"] * (ozone or np.nan), rtol=2e-3)


def assert_known(*paths, pressure=PRESSURES, ozone=True):
    """The files give the atmosphere back, as a truth and as a background."""
    state, coverage = collocator(*paths).states(WHERE)
    assert has_state(coverage).all(), coverage
    assert_state(state, pressure, ozone)
    assert_state(as_background(*paths)[0], pressure, None)


def assert_refused(*paths, cause, lacking="air_temperature"):
    """A truth is refused, and a background goes without that part."""
    with pytest.raises(InputError, match=cause):
        collocator(*paths).states(WHERE)
    state, warnings, _ = as_background(*paths)
    assert np.isnan(getattr(state, lacking)).all()
    return warnings
