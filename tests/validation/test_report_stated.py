"""The report's tests of the stated errors, on products whose errors are known."""

from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.batches.soundings import STATE_PROFILES
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.validation.report.comparisons import PROFILES
from iasi_retrieval.validation.report.figures import gather_figures, plain_values
from iasi_retrieval.validation.report.page import render_page
from iasi_retrieval.validation.report.stated_levels import StatedLevels
from iasi_retrieval.validation.report.stated_state import StateChecks
from iasi_retrieval.validation.stated_errors import chi_square, level_errors, transformed_errors


@pytest.fixture(scope="module")
def cases(bundle, scan_line):
    spectra, truth = (part.take(slice(0, 120, 2)) for part in scan_line)
    soundings = Processor(bundle, assimilation=True, composition=False).retrieve(spectra)
    accepted = np.isfinite(soundings.retrieved_state[:, 0])
    return soundings.take(accepted), truth.take(accepted)


def figures_of(kind, *batches):
    gathered = kind()
    for batch in batches:
        gathered.add(*batch)
    return plain_values(gathered.figures())["skies"]


def ascent(truth, top, bottom=np.inf):
    given = np.where((truth.pressure >= top) & (truth.pressure <= bottom), 1, np.nan)
    return replace(
        truth,
        air_temperature=given * truth.air_temperature,
        specific_humidity=given * truth.specific_humidity,
        ozone_mass_fraction=np.nan * truth.ozone_mass_fraction,
        surface_temperature=np.nan * truth.surface_temperature,
    )


def test_sums_over_batches_give_the_statistics_of_the_whole(cases):
    halves = ([part.take(rows) for part in cases] for rows in (slice(7), slice(7, None)))
    skies, errors = figures_of(StatedLevels, *halves), level_errors(*cases)
    assert skies["clear"]["footprints"] + skies["cloudy"]["footprints"] == len(cases[0])
    for number, name in enumerate(PROFILES):
        own = skies["all"][name]["all_levels"]
        assert own["actual_over_stated"] == pytest.approx(errors.actual_over_stated()[number], 1e-4)
        assert own["usable_percent"] == pytest.approx(100 * errors.usable_share()[number], 1e-4)
        for grouping in ("by_flag", "by_quality"):
            assert sum(group["levels"] for group in skies["all"][name][grouping].values()) == own["levels"]


def test_errors_land_on_their_level_and_under_their_flag_and_quality(cases):
    soundings = cases[0].take(slice(4))
    best, bad = soundings.best, np.arange(4) == 0
    off = bad[:, None] & (np.abs(best.pressure - 5e4) < 2e3)
    truth = replace(best, air_temperature=best.air_temperature - np.where(off, 5, 0.5))
    stated = {"air_temperature_error": np.ones(off.shape), "quality": np.where(bad, 1, 2)}

    def figures(flag):
        flagged = replace(soundings, **stated, air_temperature_flag=np.where(off, flag, 2))
        return figures_of(StatedLevels, (flagged, truth))["all"]

    warned, missed = figures(0), figures(1)["temperature"]
    assert [own["yield_percent"] for own in warned["quality"].values()] == [0, 25, 75]
    by_flag = warned["temperature"]["by_flag"]
    assert [by_flag[flag]["actual_over_stated"] for flag in "02"] == pytest.approx([5, 0.5], 1e-3)
    assert warned["temperature"]["all_levels"]["usable"]["tail_percent"] == 0
    assert missed["by_quality"]["2"]["tail_percent"] == 0 < missed["by_quality"]["1"]["tail_percent"]
    tails = dict(
        zip(StatedLevels().figures()["pressure_hpa"], missed["by_level"]["tail_percent"], strict=True)
    )
    assert [level for level, share in tails.items() if share] == [500]


def test_a_whole_truth_tests_every_element_and_the_total_kernel_explains_most(cases):
    figures = figures_of(StateChecks, cases)["all"]
    found = [figures["chi_square"][name]["mean"] for name in PROFILES]
    assert found == pytest.approx(chi_square(*cases).mean(axis=1), 0.02)
    assert [figures["chi_square"][name]["elements"] for name in PROFILES] == [28, 18, 10]
    expected = np.sqrt(np.mean(transformed_errors(*cases) ** 2, axis=0))
    assert figures["transformed"]["rms"] == pytest.approx(expected, 0.02)
    slopes = figures["kernel_slopes"]["temperature"]
    total, last = slopes["total_averaging_kernel"], slopes["averaging_kernel"]
    assert total["slope"] == pytest.approx(1, abs=0.25)
    assert total["unexplained_percent"] < last["unexplained_percent"]
    halved = replace(cases[0], total_averaging_kernel=cases[0].total_averaging_kernel / 2)
    slopes = figures_of(StateChecks, (halved, cases[1]))["all"]["kernel_slopes"]["temperature"]
    assert slopes["total_averaging_kernel"]["slope"] == pytest.approx(2 * total["slope"], 1e-4)


@pytest.mark.parametrize(("top", "bottom"), [(1e3, np.inf), (2e4, np.inf), (1e3, 4e4)])
def test_chi_square_of_true_errors_stays_1_however_little_the_truth_covers(bundle, cases, top, bottom):
    soundings, rng = cases[0].take(np.arange(200) % len(cases[0])), np.random.default_rng(0)
    errors = [rng.multivariate_normal(np.zeros(57), own, tol=1e-3) for own in soundings.error_covariance]
    truth = ascent(bundle.onedvar.basis.changed_atmosphere(soundings.best, np.array(errors)), top, bottom)
    figures = figures_of(StateChecks, (soundings, truth))["all"]
    for name, part in zip(PROFILES[:2], STATE_PROFILES, strict=False):
        assert figures["chi_square"][name]["mean"] == pytest.approx(1, abs=0.2)
        assert figures["chi_square"][name]["elements"] <= part.stop - part.start - (name == "temperature")
    assert "no_data" in figures["chi_square"]["ozone"]
    assert "no_data" in figures["kernel_slopes"]["ozone"]


def test_a_component_that_sees_what_the_truth_lacks_does_not_count(cases):
    soundings, truth = cases
    operator = np.zeros_like(soundings.transformed_operator)
    operator[:, 0, -1], operator[:, 1, 0] = 100, 1e-3  # the skin; a trace of temperature
    own = replace(soundings, transformed_operator=operator), ascent(truth, 1e3)
    assert figures_of(StateChecks, own)["all"]["transformed"]["count"][:3] == [0, len(truth), 0]


def test_only_the_sample_gets_kernels_and_the_page_says_what_an_ascent_lacks(bundle, clear_cases):
    spectra, truth = clear_cases
    pairs = [(spectra.take(rows), ascent(truth.take(rows), 4e4)) for rows in np.arange(9).reshape(3, 3)]
    figures = gather_figures(bundle, pairs, [], 9, kernels_every=2)
    assert (figures["state"]["sampled"], figures["stated_errors"]["skies"]["all"]["footprints"]) == (6, 9)
    layers = figures["by_layer"]["groups"]["all"]["all"]
    assert [max(layers[view]["temperature"]["count"]) for view in ("plain", "kernel")] == [9, 6]
    levels = figures["stated_errors"]["skies"]["all"]["temperature"]["by_level"]["levels"]
    assert min(np.compress(levels, figures["stated_errors"]["pressure_hpa"])) == 400
    page = render_page(figures)
    for words in ("in every 2, with 6 footprints", "the states have no ozone", "too little ozone"):
        assert words in page
