"""The cloud test and the 1DVar share one call of the forward model."""

from unittest.mock import Mock

import numpy as np
import pytest

from iasi_retrieval.batches.flags import Cloudiness
from iasi_retrieval.stages.onedvar import first_call, operators


@pytest.fixture(scope="module")
def clear(processor, scan_line):
    spectra = scan_line[0]
    fields = (
        (processor.retrieve(spectra, deadline=0).cloudiness == Cloudiness.CLEAR).reshape(-1, 4).all(axis=1)
    )
    assert fields.sum() >= 3
    return spectra.take(np.repeat(fields, 4))


def linearised_rows(monkeypatch, retrieve):
    """The product, and how many Jacobians the cloud test and the 1DVar computed for it."""
    spies = [Mock(wraps=operators.linearise) for _ in range(2)]
    for module, spy in zip((first_call, operators), spies, strict=True):
        monkeypatch.setattr(module, "linearise", spy)
    soundings = retrieve()
    monkeypatch.undo()
    return soundings, [sum(len(call.args[2]) for call in spy.call_args_list) for spy in spies]


@pytest.mark.parametrize("limit", [-1, -0.015], ids=["none foreseen", "some foreseen"])
def test_sharing_spares_jacobians_and_changes_no_result(processor, clear, monkeypatch, limit):
    shared, (early, late) = linearised_rows(monkeypatch, lambda: processor.retrieve(clear))
    assert early > 0.8 * len(clear) > 2 * late
    monkeypatch.setattr(first_call, "_LIKELY_CLEAR_SIGNAL", limit)
    apart, (fewer, more) = linearised_rows(monkeypatch, lambda: processor.retrieve(clear))
    assert fewer < early
    assert (fewer > 0, fewer + more) == (limit > -1, early + late)
    np.testing.assert_allclose(apart.best.air_temperature, shared.best.air_temperature, atol=1e-3)
    np.testing.assert_allclose(apart.clear_probability, shared.clear_probability, atol=1e-4)


def test_no_jacobian_is_wasted_when_the_time_is_up(processor, clear, monkeypatch):
    assert linearised_rows(monkeypatch, lambda: processor.retrieve(clear, deadline=0))[1] == [0, 0]
