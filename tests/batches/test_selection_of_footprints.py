from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from iasi_retrieval import InputError
from iasi_retrieval.batches.selection import Selection


def chosen(selection, latitude=0.0, longitude=0.0, time="2024-04-01"):
    return selection.mask(
        *np.broadcast_arrays(latitude, longitude, np.array(time, "M8[ms]", ndmin=1))
    ).tolist()


@pytest.mark.parametrize(
    "area",
    [
        "170,-20,-170,0",
        "170,-20,190,0",
        " 170, \N{MINUS SIGN}20, -170.0, +0 ",
        "170 \N{EN DASH}20 -170 0",
        "170;-20;-170;0",
        "[170, -2e1, -170, 0]",
        "170E,20S,170 W,0°N",
        (170, -20, -170, 0),
        np.array([170, -20, 190, 0], "f4"),
    ],
)
def test_an_area_across_the_date_line_in_any_spelling(area):
    selection = Selection.of(area)
    longitude = [169.9, 170, 180, -180, 185, -170, -169.9, 0, np.nan, np.inf]
    assert chosen(selection, -10, longitude) == [0, 1, 1, 1, 1, 1, 0, 0, 0, 0]
    assert chosen(selection, [-20.1, -20, 0, 0.1, np.nan], 175) == [0, 1, 1, 0, 0]
    assert str(selection) == "in the area 170,-20,-170,0"


@given(st.integers(-1800, 3600), st.integers(1, 3599), st.integers(-1800, 1800))
def test_an_area_holds_what_lies_east_of_its_west_by_up_to_its_width(west, width, place):
    east = (west + width) % 3600
    selection = Selection.of((west / 10, -90, east / 10 - 360 * (east - west > 3600), 90))
    places = np.array([place, west, east])
    assert chosen(selection, 0, places / 10) == [(place - west) % 3600 <= width, True, True]


@pytest.mark.parametrize("area", ["-180,-90,180,90", "0,-90,360,90"])
def test_the_whole_globe(area):
    assert all(chosen(Selection.of(area), [-90, 90, 0, 0], [-180, 180, 0, 359.9]))


def test_distance_is_along_a_great_circle():
    """A degree of one is 111.19 km."""
    assert chosen(Selection.of(near="0,180,111.3"), 0, [179, -179, -178.99]) == [1, 1, 0]
    assert chosen(Selection.of(near="89.5N, 350, 111.3 km"), [89.5, 89.49], 170) == [1, 0]


@pytest.mark.parametrize(
    "time",
    [
        "2024-04-01T07:30",
        "2024-04-01 07:30:00.000Z",
        "2024-4-1 7:30 UTC",
        "2024/04/01 07:30",
        "20240401T0730",
        "20240401073000Z",
        "2024-04-01T09:30+02:00",
        "2024-03-31T23:00-0830",
        datetime(2024, 4, 1, 7, 30),
        datetime(2024, 4, 1, 8, 30, tzinfo=timezone(timedelta(hours=1))),
        np.datetime64("2024-04-01T07:30", "ns"),
        xr.DataArray(np.datetime64("2024-04-01T07:30", "ns")),
    ],
)
def test_a_time_in_any_spelling_is_inside_at_both_ends(time):
    times = ["2024-04-01T07:29:59.999", "2024-04-01T07:30", "2024-04-01T07:30:00.001", "NaT"]
    assert chosen(Selection.of(start=time, end=time), time=times) == [0, 1, 0, 0]


@pytest.mark.parametrize(
    ("end", "last"),
    [("2024", "12-31"), ("2024-02", "02-29"), ("20240203", "02-03"), (date(2024, 2, 3), "02-03")],
)
def test_an_end_without_a_time_of_day_takes_in_all_that_it_names(end, last):
    assert Selection.of(end=end).end == np.datetime64(f"2024-{last}T23:59:59.999")


def test_no_condition_keeps_even_unknown_places_and_times():
    assert not Selection.of() and Selection.of(start="1970")
    assert chosen(Selection.of(), np.nan, np.nan, "NaT") == [True]


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("area", "1,2,3", "must be W,S,E,N"),
        ("area", "", "must be W,S,E,N"),
        ("area", "1,2,3,nan", "must be W,S,E,N"),
        ("area", "60/-10/35/30", "must be W,S,E,N"),
        ("area", "35N,10W,60N,30E", "must be W,S,E,N"),
        ("area", "-10W,35,30,60", "must be W,S,E,N"),
        ("area", "0,60,10,35", "south, 60, is not below its north"),
        ("area", "0,100,10,120", "100 is no latitude"),
        ("area", "0,0,400,10", "400 is no longitude"),
        ("area", "10,0,10,10", "no width"),
        ("area", "-180,0,360,10", "over 360 degrees"),
        ("area", 5, "must be W,S,E,N"),
        ("near", "52,5 14", "must be LAT,LON,KM"),
        ("near", "140,35,100", "140 is no latitude"),
        ("near", "52,14,0", "is not above 0"),
        ("near", "52,14,100mi", "must be LAT,LON,KM"),
        ("start", "01/02/2024", "year first"),
        ("start", "202404", "year first"),
        ("start", "202404011", "year first"),
        ("start", "2024-04-01-07", "year first"),
        ("start", "2024-04-01 07:30 CET", "year first"),
        ("start", np.datetime64("NaT"), "year first"),
        ("end", "2023-02-29", "day"),
        ("end", "2024-04-01T25:00", "no such time"),
    ],
)
def test_what_cannot_be_meant_is_refused(option, text, cause):
    with pytest.raises(InputError, match=f"^{option} .*{cause}"):
        Selection.of(**{option: text})


def test_a_reversed_period_is_refused():
    with pytest.raises(InputError, match="reversed: it starts at 2024-04-02T00:00:00Z"):
        Selection.of(start="2024-04-02", end="2024-04-01")
