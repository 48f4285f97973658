"""`validate --against`, on references whose differences from the product are known beforehand."""

import json
from dataclasses import replace
from inspect import signature
from pathlib import Path

import numpy as np
import pytest

from formats.nwp.builders import era5, saved
from formats.sondes.builders import igra
from iasi_retrieval import InputError, Product, retrieve, write
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.products.eumetsat_reader import read_eumetsat
from iasi_retrieval.jobs import comparing
from iasi_retrieval.jobs.validation_in_python import validate
from iasi_retrieval.validation.report import against_page
from iasi_service.cli.models import collocate

VERSION_6, EARLY = "observations/level2/eum_iasi_twt.bufr", "observations/level2/itwt_233.bufr"


@pytest.fixture(autouse=True)
def in_a_new_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def soundings(processor, scan_line):
    return processor.retrieve(scan_line[0])


def saved_product(soundings, name, **changes):
    return write(Product(replace(soundings, **changes), "abc"), name)


def shifted(state, kelvin=0.0, factor=1.0):
    return replace(
        state,
        air_temperature=state.air_temperature + kelvin,
        specific_humidity=state.specific_humidity * factor,
    )


def test_a_known_offset_is_found_in_every_figure(soundings):
    other = saved_product(soundings, "other.nc", best=shifted(soundings.best, -1.5, np.exp(-0.1)))
    figures = validate(saved_product(soundings, "own.nc"), against=other)
    assert figures["footprints"]["compared"] == 120
    assert figures["reference"]["pairing"]["paired with the same footprint"] == "120"
    overall = figures["measure"]["all"]["best"]
    assert overall == pytest.approx({"temperature_k": 1.5, "humidity_percent": 10}, rel=0.01)
    levels = figures["by_level"]["groups"]["all"]
    assert levels["temperature"]["bias"][:20] == pytest.approx([1.5] * 20, abs=0.01)
    assert levels["ozone"]["rms"][:20] == pytest.approx([0] * 20, abs=0.1)
    layers = figures["by_layer"]["groups"]["all"]["all"]["plain"]
    assert layers["humidity"]["all_layers"]["bias"] == pytest.approx(10, abs=0.1)

    stated = figures["stated_errors"]["skies"]["all"]["temperature"]["all_levels"]
    counted = soundings.air_temperature_error[soundings.best.pressure >= 1e4]
    assert (stated["actual"], stated["stated"]) == pytest.approx((1.5, counted.mean()), rel=0.02)
    for code, row in figures["by_quality"].items():
        own = soundings.quality == int(code)
        assert row["yield_percent"] == pytest.approx(100 * own.mean(), abs=1e-3)
        if own.any():
            expected = 1.5, soundings.temperature_quality[own].mean()
            found = row["actual_k"]["temperature"], row["stated_k"]["temperature"]
            assert found == pytest.approx(expected, rel=0.02)


def test_a_sample_is_of_the_size_asked_for_and_the_yields_are_of_all(soundings):
    Path("day").mkdir()
    for hour in range(4):
        later = replace(soundings.footprints, time=soundings.footprints.time + np.timedelta64(hour, "h"))
        saved_product(soundings, f"day/{hour}.nc", footprints=later, best=shifted(soundings.best, hour))
    Path("day/notes.txt").write_text("of the day")
    with pytest.warns(UserWarning, match=r"passed over: day/notes\.txt"):
        figures = validate("day", against="day/0.nc", sample=100, max_gap=2.5, max_distance=1)
    usable = int((soundings.quality > 0).sum())  # the others stand in for no footprint but their own
    counts = figures["footprints"]
    assert (counts["given"], counts["compared"], counts["sampled"]) == (480, 120 + 2 * usable, 100)
    assert figures["measure"]["all"]["count"] == 100
    assert sum(row["footprints"] for row in figures["by_quality"].values()) == 480
    assert figures["by_level"]["groups"]["all"]["temperature"]["bias"][10] == pytest.approx(1, abs=0.25)


@pytest.mark.filterwarnings("ignore:.*left out of the ascent")  # its level at 0.5 Pa
def test_eumetsats_product_is_scored_and_serves_as_a_reference(data):
    (theirs,) = read_eumetsat(data / VERSION_6)
    with create_spectra_file(Path("states.nc")) as file:
        file.append(theirs.footprints, shifted(theirs.best, 2))
    figures = validate(data / VERSION_6, against="states.nc", max_distance=1)
    assert figures["measure"]["all"]["best"]["temperature_k"] == pytest.approx(2, abs=0.01)
    assert figures["by_layer"]["groups"]["all"]["all"]["plain"]["temperature"]["count"][0] == 120
    assert figures["calibration"]["temperature"]["actual_k"] == pytest.approx([2] * 5, abs=0.01)
    assert "states no errors by level" in figures["stated_errors"]["no_data"]
    assert not any(figures["by_level"]["groups"]["all"]["ozone"]["count"])

    figures = validate(data / EARLY, against=[data / EARLY, data / VERSION_6])
    assert (figures["footprints"]["compared"], figures["footprints"]["not_retrieved"]) == (62, 178)
    assert figures["measure"]["all"]["best"] == {"temperature_k": 0, "humidity_percent": 0}
    counts = figures["by_level"]["groups"]["all"]
    assert not any(counts["humidity"]["count"][:10])  # where it is rounded to 0 or 1e-5
    assert not any(counts["temperature"]["count"][-5:])  # below the Antarctic plateau


def moved(soundings, time, latitude, longitude):
    rows = soundings.take(np.argsort(-soundings.best.surface_pressure)[:4])
    where = replace(
        rows.footprints,
        time=np.full(4, np.datetime64(time)),
        latitude=latitude,
        longitude=np.full(4, longitude),
    )
    return replace(rows, footprints=where)


def at_500_hpa(soundings):
    profiles = zip(np.log(soundings.best.pressure), soundings.best.air_temperature, strict=True)
    return np.array([np.interp(np.log(5e4), *profile) for profile in profiles])


def found_at_500_hpa(figures):
    level, own = figures["by_level"]["pressure_hpa"].index(500), figures["by_level"]["groups"]["all"]
    return {name: values[level] for name, values in own["temperature"].items()}


@pytest.mark.filterwarnings("ignore:.*left out of the ascent")
def test_footprints_near_an_ascent_are_compared_with_it(soundings):
    near = moved(soundings, "2020-03-22T00:00", [48.25, 48.5, 49, 49.5], -16.35)
    Path("sondes.txt").write_text(igra())
    figures = validate(saved_product(near, "own.nc"), against="sondes.txt")
    assert (figures["reference"]["kind"], figures["footprints"]["not_paired"]) == ("ascents", 1)
    assert figures["reference"]["pairing"]["levels above 100 hPa whose humidity is left out"] == "1"
    found = found_at_500_hpa(figures)
    assert (found["count"], found["profiles"]) == (3, 1)
    assert found["bias"] == pytest.approx(at_500_hpa(near)[:3].mean() - 253.15, abs=0.02)
    with pytest.raises(
        InputError, match=r"no footprint has an ascent within 100 km .* 0\.5 h .* products are of"
    ):
        validate("own.nc", against="sondes.txt", max_gap=0.5)


def test_weather_fields_are_brought_to_the_footprints(soundings):
    fields = era5(hours=(0, 6))
    fields["t"] = 0 * fields.t + 260
    saved(fields, "fields.nc")
    inside = moved(soundings, "2021-06-01T02:00", [10, 15, 20, 30], -170)
    figures = validate(saved_product(inside, "own.nc"), against="fields.nc")
    assert (figures["reference"]["kind"], figures["footprints"]["compared"]) == ("fields", 4)
    assert found_at_500_hpa(figures)["bias"] == pytest.approx(at_500_hpa(inside).mean() - 260, abs=0.02)


def test_a_failed_footprint_of_the_reference_is_not_replaced_by_its_neighbour(soundings, monkeypatch):
    monkeypatch.setattr(against_page, "_render", lambda _: "")  # slow, and the test of the command draws it
    failed = shifted(soundings.best, np.where(np.arange(120) < 5, np.nan, 0)[:, None])
    other = saved_product(soundings, "other.nc", best=failed)
    figures = validate(saved_product(soundings, "own.nc"), "report.html", against=other)
    assert (figures["footprints"]["without_state"], figures["footprints"]["compared"]) == (5, 115)
    assert figures["measure"]["all"]["best"]["temperature_k"] == 0
    assert json.loads(Path("report.json").read_text()) == figures


def test_a_flag_that_means_nothing_is_refused(soundings):
    odd = saved_product(soundings, "odd.nc", humidity_flag=soundings.humidity_flag + 5)
    with pytest.raises(InputError, match=r"odd\.nc: humidity_flag has values other than 0, 1 and 2"):
        validate(odd, against=odd)


def test_collocations_give_the_same_figures_whether_retrieved_now_or_before(data, monkeypatch):
    monkeypatch.setattr("iasi_retrieval.validation.report.saving.render_page", lambda _: "")
    pairs = data / "observations/with-truth/iceland_sondes_20180414.nc"
    now = validate(pairs, onedvar="clear")
    before = validate(write(retrieve(pairs, onedvar="clear"), "own.nc"), against=pairs)
    assert (now["settings"]["onedvar"], before["reference"]["kind"]) == ("clear", "states")
    for method in ("best", "first_guess"):
        assert before["measure"]["all"][method] == pytest.approx(now["measure"]["all"][method], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"max_distance": np.nan}, "must be finite"),
        ({"max_gap": "3"}, "must be numbers"),
        ({"sample": 0}, "sample must be"),
        ({"co2_ppm": 400}, "co2_ppm: of no use with --against"),
        ({"against": None, "max_gap": 1}, "max_gap: of use only with --against"),
        ({"against": []}, "no files in"),
        ({"against": {"air_temperature": 250}}, "validate takes paths, not dict"),
    ],
)
def test_wrong_arguments_are_refused(data, arguments, cause):
    with pytest.raises(InputError, match=cause):
        validate(data / EARLY, **{"against": data / EARLY} | arguments)


def test_the_defaults_are_those_of_collocate():
    defaults = [signature(collocate).parameters[name].default for name in ("max_distance", "max_gap")]
    assert defaults == [comparing.MAX_DISTANCE_KM, comparing.MAX_GAP_HOURS]
