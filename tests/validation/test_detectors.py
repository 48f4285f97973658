from dataclasses import replace

import numpy as np
import pytest

from formats.nwp.builders import places
from iasi_retrieval.validation.report.detectors import LocatedScores, detector_figures

LINE, VIEW = np.divmod(np.arange(40 * 120), 120)


def figures_of(values):
    footprints = replace(places(0, 0, (8 * LINE + 0.2 * (VIEW // 4)) / 3600), field_of_view=VIEW)
    shuffled = LocatedScores(footprints=footprints, scores=values).take(
        np.random.default_rng(1).permutation(len(VIEW))
    )
    return detector_figures([shuffled], [slice(0, values.shape[1])])["unnamed satellite"]


def findings(figures):
    return {(found["statistic"], found["score"], found["group"]) for found in figures["findings"]}


def test_heavy_tailed_noise_gives_no_findings():
    figures = figures_of(np.random.default_rng(0).standard_t(3, (len(VIEW), 100)))
    assert findings(figures["detector"]) == findings(figures["cube_corner_direction"]) == set()


def test_each_statistic_finds_its_own_artefact():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((len(VIEW), 3))
    values[VIEW % 4 == 1, 0] *= 1.5
    values[VIEW // 4 % 2 == 1, 1] += 1
    weather = rng.standard_normal(40)
    values[VIEW % 4 != 3, 2] = ((weather - weather.mean()) / weather.std())[LINE[VIEW % 4 != 3]]
    figures = figures_of(values)
    assert findings(figures["detector"]) == {("deviation", 1, 1), ("spatial_correlation", 3, 3)}
    assert {found[:2] for found in findings(figures["cube_corner_direction"])} == {("mean", 2)}
    assert figures["detector"]["bands"][0]["spatial_correlation"][:, 2] == pytest.approx(
        [1, 1, 1, 0], abs=0.1
    )
