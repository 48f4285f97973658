import numpy as np
import pytest
from scipy.special import wofz

from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.infrared.all_sky import radiances
from iasi_retrieval.physics.planck import temperature_from_radiance
from iasi_retrieval.training.line_by_line.aer.branch_mixing import branch_mixing
from iasi_retrieval.training.line_by_line.convolved_spectra import line_by_line_spectra
from iasi_retrieval.training.line_by_line.line_shapes import Shapes, cross_section
from iasi_retrieval.training.line_by_line.lines import read_lines
from iasi_retrieval.training.line_by_line.table import AbsorptionTable, fine_grid
from iasi_retrieval.training.nodes import select_nodes
from iasi_retrieval.training.progress import silent
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.held_out import WIDENED
from iasi_retrieval.validation.references import (
    WINDOW,
    measured_minus_calculated,
    read_reference,
    rms_by_range,
)

pytestmark = pytest.mark.slow

# RMS in K by spectral range that the line-by-line model reaches; the fast one may be at most 0.08 K worse.
LINE_BY_LINE = {
    "iasi_tropical_sarta": [0.31, 0.18, 0.16, 0.19, 0.35, 0.29, 0.05],
    "kcarta_profile20": [0.32, 0.21, 0.22, 0.30, 0.24, 0.22, 0.17, 0.17, 0.21, 0.27, 0.28],
}


@pytest.mark.parametrize("lorentz", [1e-5, 1e-3, 0.01, 0.1])
def test_a_line_has_the_voigt_shape(lorentz):
    grid, doppler, mixing = np.arange(976, 1024, 0.0007), 1e-3, 0.1 * lorentz
    shapes = Shapes(*(np.array([value]) for value in (1000.0, 2.0, lorentz, doppler, mixing, 0.0)))
    w = wofz((grid - 1000 + 1j * lorentz) / doppler)
    expected = 2 * (w.real + mixing * w.imag) / (np.sqrt(np.pi) * doppler)
    lorentzian = 2 * w.real / (np.sqrt(np.pi) * doppler)
    assert np.abs((cross_section(grid, shapes) - expected) / lorentzian).max() < 5e-3


def par_record(nu, j, energy):
    numbers = (
        f" 21{nu:12.6f}{1e-20 * (2 * j + 1) * np.exp(-energy / 206):10.3E}{1.0:10.3E}.07000.090{energy:10.4f}"
    )
    return f"{numbers}0.75-.001000{'0 1 1 01':>15}{'0 0 0 01':>15}{'':15}     Q{j:3d}e".ljust(160)


def test_par_records_are_read_and_their_branch_mixes(tmp_path):
    records = [par_record(667.4 + 1e-3 * j * (j + 1) * 4, j, 0.39 * j * (j + 1)) for j in range(2, 60, 2)]
    (tmp_path / "co2.par").write_bytes(("\ufeff" + "\r\n".join(records) + "\r\n\r\n").encode())
    lines = read_lines(tmp_path, "co2")
    first = [
        getattr(lines, name)[0] for name in ("nu", "gamma_air", "gamma_self", "elower", "n_air", "delta_air")
    ]
    assert first == [667.424, 0.07, 0.09, 2.34, 0.75, -0.001]
    assert (lines.j[0].tolist(), lines.l2[0].tolist()) == ([2, 2], [0, 1])

    weighted = lines.sw * branch_mixing(lines, lines.sw, lines.gamma_air, 296.0)
    assert abs(weighted.sum()) < 1e-9 * np.abs(weighted).sum()  # the branch keeps its intensity
    far_wing = 1 + weighted @ lines.nu / (lines.sw @ lines.gamma_air)
    assert far_wing == pytest.approx(1 - 0.55, abs=0.01)


def test_a_broken_par_record_is_named(tmp_path):
    (tmp_path / "co2.par").write_text(par_record(667.4, 2, 2.3) + "\n 21 truncated")
    with pytest.raises(InputError, match="line 2"):
        read_lines(tmp_path, "co2")


def test_node_selection_finds_the_columns_that_made_the_targets():
    rng = np.random.default_rng(0)
    candidates = rng.standard_normal((200, 50))
    assert set(select_nodes(candidates, candidates[:, [3, 17, 40]] @ rng.standard_normal((3, 9)), 3)) == {
        3,
        17,
        40,
    }


@pytest.mark.parametrize("name", LINE_BY_LINE)
def test_the_fast_model_agrees_with_other_models(data, bundle, name):
    scenes, wavenumber, theirs = read_reference(data / "references" / f"{name}.npz")
    model = bundle.fast_model
    ours = temperature_from_radiance(
        wavenumber, model.channels(radiances(model.nodes, scenes))[:, : len(wavenumber)]
    )
    np.testing.assert_array_less(rms_by_range(wavenumber, theirs - ours), np.add(LINE_BY_LINE[name], 0.08))


def test_the_fast_model_agrees_with_the_measured_tropical_pair(data, bundle):
    path = data / "references" / "iasi_tropical_sarta.npz"
    wavenumber, departure = measured_minus_calculated(path, bundle.fast_model)
    assert np.sqrt(np.mean(departure[:, (wavenumber >= 700) & (wavenumber < 770)] ** 2)) < 0.5
    assert abs(departure[:, (wavenumber >= WINDOW[0]) & (wavenumber < WINDOW[1])].mean()) < 0.9


@pytest.mark.parametrize("band", [(1590, 1600), (2385, 2395)])
def test_the_fast_model_matches_line_by_line_on_held_out_scenes(data, bundle, tmp_path, band):
    """Two short stretches; benchmarks/forward_model.py does all channels."""
    rng, instrument, model = np.random.default_rng(0), bundle.instrument, bundle.fast_model
    scenes = Population(data, rng, held_out=True).draw(rng, 24, WIDENED).scenes
    channels = (instrument.wavenumber >= band[0]) & (instrument.wavenumber <= band[1])
    table = AbsorptionTable(data, tmp_path, fine_grid(*band), silent)
    exact = line_by_line_spectra(table, scenes, instrument.wavenumber[channels], 1000, silent).channels
    error = (model.channels(radiances(model.nodes, scenes))[:, channels] - exact) / instrument.noise[channels]
    assert np.sqrt(np.mean(error**2)) < 0.1
