"""No ascent is mixed with another, and none loses a level without a word."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.nwp.builders import places
from formats.sondes.builders import igra, temp
from iasi_retrieval.formats.sondes.catalogue import find_ascents
from iasi_retrieval.pairing.sondes import SondeMatcher

HEADER, *LINES = igra().splitlines(keepends=True)
KELVIN = [303.15, 293.15, 283.15, 253.15, 228.15, 213.15]
WARMER = igra(latitude=10).replace(" -200B", "  100B")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("losses") / "sondes"

    def read_content(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        warnings = []
        return find_ascents([path], warnings.append), warnings

    return read_content


def temperatures(ascent):
    kelvin = ascent.read().temperature
    return kelvin[np.isfinite(kelvin)].round(2).tolist()


def paired(ascents):
    """The temperatures that a footprint at the first launch gets."""
    where = places(ascents[0].latitude, ascents[0].longitude)
    where.time[:] = ascents[0].time
    matcher = SondeMatcher(ascents, 1, 1)
    rows, matches = matcher.match(where)
    return int(rows.size and np.isfinite(matcher.states(matches).air_temperature).sum())


@pytest.mark.parametrize("seam", ["\n\ufeff", "", "\n\n  \n", "\n ", "\n\x1a"], ids=ascii)
def test_joined_files_give_both_their_ascents(read, seam):
    (first, second), warnings = read(igra().rstrip("\n") + seam + WARMER)
    assert (temperatures(first), temperatures(second)[3], warnings) == (KELVIN, 283.15, [])


@pytest.mark.parametrize(("lost_before", "lost_after"), [(0, 1), (2, 1), (2, 3), (5, 3)])
def test_an_ascent_that_has_lost_its_header_does_not_join_the_one_before(read, lost_before, lost_after):
    lines = [HEADER, *LINES[: len(LINES) - lost_before], *WARMER.splitlines(keepends=True)[lost_after:]]
    lines[2] = lines[2].replace("10 -9999 100000", "21 -9999  97000") if lost_before == 5 else lines[2]
    (ascent,), (warning,) = read("".join(lines))
    assert temperatures(ascent) == KELVIN[: 6 - lost_before]
    assert f"has {len(lines) - 1} lines for its 7 levels" in warning


@given(st.integers(1, 6), st.integers(0, 38), st.sampled_from(["", "x", "  ", "\t"]))
def test_a_garbled_level_is_read_rightly_or_told(read, line, place, replacement):
    lines = [*LINES]
    lines[line] = lines[line][:place] + replacement + lines[line][place + 1 :]
    (ascent,), warnings = read(HEADER + "".join(lines))
    assert temperatures(ascent) == (KELVIN[: line - 1] + KELVIN[line:] if warnings else KELVIN)


@pytest.mark.parametrize(
    ("lost", "cause"),
    [
        (igra("99", "9999"), "neither an hour nor a time of release, which are left out: 1"),
        (igra(latitude=95), "without a time or a place, which are paired with no footprint: 1"),
        ("".join(LINES), "7 levels before the first header are left out"),
    ],
    ids=["no time", "no place", "no header"],
)
def test_an_ascent_that_cannot_be_used_is_counted(read, lost, cause):
    _, (warning,) = read(lost + igra())
    assert warning.endswith(cause)


def test_a_report_with_one_level_is_counted(read):
    ascents, (warning,) = read(temp(rows=slice(1)) + temp())
    assert (len(ascents), warning.endswith("pressure and temperature, which are left out: 1")) == (1, True)


def test_the_levels_that_a_paired_ascent_loses_are_counted_by_cause(read):
    ascents, warnings = read(igra().replace(" -450B", " 4500B").replace("  5000B", " -9999B"))
    assert (paired(ascents), len(warnings)) == (3, 1)
    assert warnings[0].endswith(
        "AUM00011035 2020-03-21T23:15: levels with an impossible temperature, humidity or ozone: 1; "
        "levels without a possible pressure: 1; levels below the ground: 1"
    )


def test_reports_of_one_launch_that_contradict_each_other_are_not_averaged(read):
    ascents, warnings = read(igra() + igra().replace(" -200B", "  100B"))
    assert paired(ascents) == 4
    assert warnings[0].endswith("over 5 K apart: 2")


def test_an_ascent_of_winds_alone_is_said_to_be_left_out(read):
    ascents, warnings = read(igra(levels=1).split("\n")[0] + "\n" + LINES[0])
    assert paired(ascents) == 0
    assert warnings[0].endswith("the whole ascent, for want of two levels with a temperature")


@pytest.mark.parametrize("sequence", [309007, 309052])
def test_a_station_at_the_pole_is_paired(read, sequence):
    ascents, _ = read(temp(sequence, latitudes=(-90,)))
    assert (ascents[0].latitude, paired(ascents)) == (-90, 5)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_ship_goes_by_its_call_sign(read, compressed):
    assert read(temp(ship="DBLK", compressed=compressed))[0][0].station == "DBLK"
