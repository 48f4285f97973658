"""The commands' own part of `tune` and `train`, with the fitting replaced."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.chain.simulation import ordinary_spectrum
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.jobs import bundle_making
from iasi_retrieval.jobs.bundle_making import parse_channels
from iasi_retrieval.training.measured import retuning as tune
from iasi_retrieval.validation.report.ranges import channel_ranges

pytestmark = pytest.mark.slow


@pytest.fixture
def pairs(run, bundle):
    """250 collocations, in three batches."""
    rows = np.zeros(250, int)
    spectra = replace(ordinary_spectrum(bundle), channel=[1], radiance=[[50.0]])
    with create_spectra_file(Path("pairs.nc")) as file:
        file.append(spectra.take(rows), bundle.layout.atmosphere(bundle.climate.mean[None]).take(rows))
    return Path("pairs.nc").resolve()


@given(st.sets(st.integers(1, 30)))
def test_printed_ranges_can_be_banned(channels):
    assert parse_channels(channel_ranges(list(channels))) == sorted(channels)


def test_tune_passes_its_options_on_and_records_the_files(run, pairs, monkeypatch):
    def fit(bundle, batches, *, ban, ban_non_gaussian, progress):
        assert ban_non_gaussian
        progress("tuning", 1, 1)
        count = sum(len(truth) for _, truth in batches)
        return tune.Tuned(tune.with_banned(bundle, ban), count, 7, np.array([4, 5, 6, 9]))

    monkeypatch.setattr(bundle_making, "tune", fit)
    said = run("tune", pairs, "-o", "own", "--ban", "10-12,20", "--ban", "13", "--ban-non-gaussian")
    assert "sea cases 250 clear cases 7 non-Gaussian channels 4-6,9 " in " ".join(said.split())
    tuned = load_bundle("own")
    assert {10, 11, 12, 13, 20} <= set(tuned.banned_channels)
    assert tuned.provenance["tuning files"] == "pairs.nc"


def test_train_can_read_every_nth_batch_across_files(run, pairs, monkeypatch):
    def fit(bundle, read, count, *, eigenvectors, ban_non_gaussian, progress):
        sizes = [[len(spectra) for spectra, _ in read("stage", every)] for every in (1, 2)]
        assert (count, sizes) == (500, [[120, 120, 10] * 2, [120, 10, 120]])
        return tune.Tuned(replace(bundle, provenance={"trained on": "500"}), 9, 8, np.array([]))

    saved = []
    monkeypatch.setattr(bundle_making, "train", fit)
    monkeypatch.setattr(bundle_making, "save_bundle", lambda bundle, _: saved.append(bundle))
    assert "non-Gaussian channels  none" in run("train", pairs, pairs, "-o", "own")
    assert saved[0].provenance["training files"] == "pairs.nc, pairs.nc"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("tune spectra.nc -o own", "spectra.nc: holds spectra (netCDF), not spectra with states"),
        ("train states.nc -o own", "states.nc: holds states (netCDF), not spectra with states"),
        ("validate spectra.nc -o own.html", "not spectra with states"),
        ("validate spectra.nc -o own.json", "use .html"),
        ("tune spectra.nc -o spectra.nc", "the output is also an input"),
        ("tune spectra.nc -o own --ban 9-5", "'9-5' is neither a channel nor a rising range"),
    ],
)
def test_refusals(run, command, cause):
    assert cause in run(*command.split(), status=1)


def test_build_bundle_takes_the_files_that_a_shell_puts_after_weather(run, bundle, monkeypatch):
    def build(data, cache, seed, progress, *, weather, base):
        assert (data.name, [path.name for path in weather], base.identity) == (
            "data",
            ["a", "b", "c"],
            bundle.identity,
        )
        return bundle

    Path("data").mkdir()
    monkeypatch.setattr("iasi_retrieval.training.build.build_bundle", build)
    monkeypatch.setattr(bundle_making, "save_bundle", lambda *_: None)
    arguments = "build-bundle", "data", "-o", "own", "--cache", "cache", "--keep-forward-model"
    assert bundle.identity in run(*arguments, "--weather", "a", "b", "c")
    assert "weather files after --weather" in run(*arguments, "b", status=1)
