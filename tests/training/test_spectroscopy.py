"""CO2's line mixing and wings, the choice of files, and the names in the cache."""

from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.infrared.absorbers import Absorber
from iasi_retrieval.training import provenance
from iasi_retrieval.training.line_by_line.absorption import MINOR_GASES, Spectroscopy
from iasi_retrieval.training.line_by_line.fingerprints import fingerprint
from iasi_retrieval.training.line_by_line.line_mixing import RelaxationMatrix
from iasi_retrieval.training.line_by_line.lines import read_lines
from iasi_retrieval.training.line_by_line.sources import spectroscopy_files

AERS = ("partition_sums.npz", "cross-sections/*", "continua/mt_ckd*", "continua/lblrtm*")
OPEN = ("substitutes/*", "continua/socrates*")


def folder_with(data, root, patterns):
    for pattern in ("lines/*", *patterns):
        for path in (data / "spectroscopy").glob(pattern):
            (link := root / path.relative_to(data)).parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
    return root


@pytest.fixture(scope="module")
def co2(data):
    tables = sorted((data / "spectroscopy" / "substitutes").glob("co2_relaxation_*"))
    return read_lines(data / "spectroscopy" / "lines", "co2"), RelaxationMatrix(tables)


def mixed_band(co2, centre=720.3, l2=(1, 0)):
    """The band of the strongest line between these l2 near a wavenumber, and its Y at 296 K."""
    every, matrix = co2
    near = every.take((np.abs(every.nu - centre) < 1) & (every.l2 == l2).all(axis=1))
    lines = every.take(every.band == near.band[np.argmax(near.sw)])
    return lines, matrix.mixing(lines, lines.sw, lines.gamma_air, 296.0)


def wing(lines, mixing, wavenumber):
    """As a share of the wing without mixing."""
    x = wavenumber - lines.nu
    return np.sum(lines.sw * (lines.gamma_air + mixing * x) / x**2) / np.sum(
        lines.sw * lines.gamma_air / x**2
    )


@pytest.mark.parametrize(
    ("centre", "l2"), [(667.7, (0, 1)), (720.3, (1, 0)), (741.2, (2, 1)), (2361, (0, 0))]
)
def test_mixing_keeps_a_bands_intensity_and_cancels_its_far_wings(co2, centre, l2):
    lines, mixing = mixed_band(co2, centre, l2)
    assert abs(lines.sw @ mixing) < 1e-9 * (lines.sw @ np.abs(mixing))
    assert abs(wing(lines, mixing, centre + 2000)) < 0.01


def test_about_half_of_the_collisions_stay_within_a_q_branch(co2):
    lines, mixing = mixed_band(co2)
    q = lines.j[:, 0] == lines.j[:, 1]
    assert 0.35 < np.mean([wing(lines.take(q), mixing[q], side) for side in (620, 820)]) < 0.65


def test_lines_without_labels_do_not_mix(co2):
    lines, _ = mixed_band(co2)
    unlabelled = replace(lines, band=np.full(len(lines.nu), -1), j=0 * lines.j - 1)
    assert not co2[1].mixing(unlabelled, lines.sw, lines.gamma_air, 250.0).any()


def test_the_default_build_reads_no_file_of_aers(data, tmp_path):
    without = folder_with(data, tmp_path, OPEN)
    read = [path.relative_to(data) for path in spectroscopy_files(data)]
    assert read == [path.relative_to(without) for path in spectroscopy_files(without)]
    assert "research use only" not in provenance.sources(data)["terms"]
    assert "MT_CKD" in provenance.sources(data)["terms"]


def test_a_missing_file_is_named(data, tmp_path):
    (folder_with(data, tmp_path, OPEN + AERS) / "spectroscopy" / "substitutes" / "xsc_CF4.npz").unlink()
    with pytest.raises(InputError, match=r"lacks substitutes/xsc_CF4\.npz$"):
        spectroscopy_files(tmp_path)


def test_a_bundle_from_aers_files_or_on_top_of_one_bears_their_terms(data, bundle, tmp_path):
    theirs = provenance.sources(folder_with(data, tmp_path, AERS))
    assert "research use only" in theirs["terms"]
    assert provenance.sources(data, replace(bundle, provenance=theirs)) == theirs


@pytest.mark.slow
def test_either_set_of_files_gives_nearly_the_same_absorption(data, tmp_path):
    """The open set stands on its own, and AER's is an independent check of it."""
    checks = [  # from and to in cm-1, and how far the means may differ
        (Absorber.CO2, 705, 715, 0.05),
        (Absorber.CO2, 2420, 2430, 0.3),
        (Absorber.H2O_MOIST, 896, 904, 0.25),
        (Absorber.HNO3, 860, 915, 0.35),
        (Absorber.HNO3, 1290, 1350, 0.2),
        (Absorber.MINOR, 835, 930, 0.15),
        (Absorber.AIR, 1500, 1620, 0.05),
        (Absorber.AIR, 2300, 2420, 0.05),
    ]
    minor = {gas: np.full(1, 1e-10 * gas.isupper()) for gas in MINOR_GASES}
    both = [
        Spectroscopy(folder_with(data, tmp_path / name, patterns), np.array([5e4]), minor)
        for name, patterns in (("open", OPEN), ("aer", AERS))
    ]
    for absorber, low, high, tolerance in checks:
        grid = np.arange(low, high, 0.02)
        ours, theirs = (np.mean(one.roots(grid)[0, absorber, 2].astype(float) ** 4) for one in both)
        assert ours / theirs == pytest.approx(1, abs=tolerance), (absorber.name, low)


def test_a_cached_result_outlives_remarks_but_no_change_of_code_or_numbers(tmp_path):
    def name(code, number=1.0):
        (tmp_path / "maker.py").write_text(code)
        return fingerprint([np.array(number)], [tmp_path / "maker.py"])

    plain = "def double(x):\n    return 2 * x\n"
    remarks = 'import os\n\ndef double(x: int) -> int:\n    """Twice."""\n    return (2*x)  # why\n'
    assert name(plain) == name(remarks)
    assert len({name(plain), name(plain.replace("2", "3")), name(plain, 2.0)}) == 3
