"""What the metrics make of results."""

import time

import numpy as np
import pytest

from iasi_service.monitoring.metrics import Metrics
from iasi_service.transports.interface import Place, Status
from service.fakes import fake_retrieve, numbered_lines


def value(metrics, name, **labels):
    return metrics.registry.get_sample_value(f"iasi_l2_{name}", labels)


def test_a_drifting_detector_shows_in_its_own_band_and_satellite_only():
    def departure(band, detector, satellite="metop-b"):
        return value(
            metrics, "observed_minus_calculated_kelvin", satellite=satellite, band=band, detector=detector
        )

    metrics, line = Metrics(), fake_retrieve(numbered_lines([1], 120))
    line.observed_minus_calculated[:] = [0.2, -0.1, np.nan]
    line.observed_minus_calculated[:8] = [[np.nan], [np.inf]] * 4
    metrics.count_results(line, [len(line)])
    assert [departure(band, "2") for band in "123"] == [pytest.approx(0.2), pytest.approx(-0.1), None]

    for drift_k, lines in ((0, 40), (1, 100)):
        line.observed_minus_calculated[2::4, 1] += drift_k
        for _ in range(lines):
            metrics.count_results(line, [len(line)])
    # 2800 footprints since the step, with a memory of 1000
    assert departure("2", "2") == pytest.approx(0.9 - np.exp(-2.8), abs=0.001)
    assert [departure("2", "1"), departure("1", "2")] == pytest.approx([-0.1, 0.2])
    assert departure("2", "2", "metop-c") is None


def test_the_age_of_the_newest_data_grows_in_silence_and_ignores_absurd_dates(monkeypatch):
    now = np.datetime64("2024-01-01T12:00:00")
    monkeypatch.setattr(time, "time", lambda: float(now.astype(np.int64)))
    metrics, line = Metrics(), fake_retrieve(numbered_lines([1], 5))
    line.footprints.satellite[:] = [3, 3, 3, 3, 5]
    line.footprints.time[:] = [
        "2024-01-01T11:50",
        "2024-01-01T11:40",
        "2999-01-01",
        "NaT",
        "2024-01-01T11:00",
    ]
    metrics.count_results(line.take([0, 1, 2, 3, 4, 1]), [5, 1])
    now += 7
    ages = [value(metrics, "newest_data_age_seconds", satellite=name) for name in ("metop-b", "metop-c")]
    assert ages == [607, 3607]
    assert value(metrics, "sensing_latency_seconds_sum", satellite="metop-b") == 2400


def test_no_message_can_add_labels_without_bound():
    metrics, line = Metrics(), fake_retrieve(numbered_lines([1], 2000))
    line.footprints.satellite[:] = np.arange(2000) - 50
    metrics.count_results(line, [len(line)])
    labels = [sample.labels for family in metrics.registry.collect() for sample in family.samples]
    assert {one["satellite"] for one in labels if "satellite" in one} == {
        "metop-a",
        "metop-b",
        "metop-c",
        "other",
    }
    assert {one["detector"] for one in labels if "detector" in one} == set("0123")


def test_the_lag_of_a_partition_that_went_to_another_member_is_dropped():
    metrics = Metrics()
    metrics.queue.describe(Status(True, {0: Place(0, 5, 0), 1: Place(0, 7, 0)}), 0)
    metrics.queue.describe(Status(True, {1: Place(0, 8, 0)}), 0)
    assert [value(metrics, "consumer_lag_messages", partition=number) for number in "01"] == [None, 8]
