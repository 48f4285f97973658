"""The calibrator and two members on a real Kafka, while the instruments fail and the programs are killed."""

import numpy as np
import pytest

from formats.samples import joined
from iasi_retrieval.bundle.calibration import parse_calibration
from iasi_retrieval.jobs.model import calibrated_retriever
from iasi_service.ingest.sender import spectra_messages
from service.calibrate.feed import PERIOD, Feed
from service.probes import assert_stop_cleanly, log_lines, metric, samples, wait_for, wait_until_ready

STEP_K, BAND, CHANNEL = 0.3, 1, 6  # counted from 0
NOISY = {"satellite": "metop-b", "channel": "amsu-a-7"}


class Service:
    def __init__(self, kafka, topics, start):
        self._topics, self._start, self._lines = topics, start, 0
        self._kafka = kafka.model_copy(update={"session_timeout_s": 3})
        self.members, self.calibrator = [self.new_member(), self.new_member()], self.new_calibrator()

    def new_member(self):
        settings = {"workers": 1, "latency_budget_s": "off"}
        return self._start("serve", "--calibration", "follow", kafka=self._kafka, **settings)

    def new_calibrator(self):
        settings = {"calibrate_interval_s": 0.1, "calibrate_sample": 400, "calibrate_core_share": 1}
        return self._start("calibrate", "--follow", kafka=self._kafka, **settings)

    def send(self, lines):
        self._topics.send([message for line in lines for message in spectra_messages(line)])
        self._lines += len(lines)

    def wait_for(self, condition):
        return wait_for(condition, self.calibrator, *self.members)

    def counted(self, name, **labels):
        return metric(self.calibrator, f"calibrate_{name}", **labels)

    def departures_k(self, radiances):
        """By band, over the four detectors."""
        name = "infrared_departure_mean_kelvin"
        return np.array([self.counted(name, radiances=radiances, band=band) / 4 for band in "123"])

    def left_out(self, **labels):
        return [metric(member, "calibration_channel_left_out", **labels) for member in self.members]

    def calibration(self):
        """That in force, once the calibrator has judged all that was sent and everyone has taken it up."""

        def has_judged():
            return any(line.get("compared") == 120 * self._lines for line in log_lines(self.calibrator))

        self.wait_for(has_judged)
        records = self._topics.read(self._kafka.calibration_topic)
        calibration = parse_calibration(records[-1].value()) if records else None
        name = calibration.identity if calibration else "none"
        self.wait_for(lambda: all(metric(one, "calibration_info", identity=name) for one in self.members))
        return calibration

    def results(self):
        """By scan line, once all are there."""
        kafka, lines = self._kafka, range(self._lines)
        self.wait_for(lambda: self._topics.committed(kafka.input_topic, kafka.serve_group) == 5 * len(lines))
        results = self._topics.results()
        return [joined(one for one in results if one.footprints.scan_line[0] == line) for line in lines]


@pytest.mark.slow
def test_a_step_and_a_noisy_channel_are_reported_and_corrected_through_kill_9(bundle, kafka, topics, start):
    feed, service = Feed(bundle), Service(kafka, topics, start)
    wait_until_ready(service.calibrator, *service.members)
    service.send(feed.lines(PERIOD))
    healthy, usual_k = service.calibration(), service.departures_k("measured")
    assert service.left_out() == [0, 0]

    feed.steps_k[BAND], feed.extra_noise_k[CHANNEL] = STEP_K, 3
    service.send(feed.lines(PERIOD - 2))
    for victim in (service.calibrator, service.members.pop()):
        victim.kill()
    service.send(feed.lines(2))
    service.calibrator = service.new_calibrator()
    service.members.append(service.new_member())
    mended = service.calibration()
    np.testing.assert_allclose(service.departures_k("measured") - usual_k, feed.steps_k, atol=0.1)
    # A calibration takes off the usual departure too, so what is left is measured from zero.
    service.wait_for(lambda: abs(service.departures_k("corrected")[BAND]) < 0.1)
    assert np.abs(service.departures_k("corrected")).max() < STEP_K / 2
    noise, limit = (service.counted(f"microwave_noise{kind}_kelvin", **NOISY) for kind in ("", "_limit"))
    assert noise > limit > 0
    assert service.left_out() == service.left_out(**NOISY) == [1, 1]

    (faulty,) = feed.lines(1)
    feed.extra_noise_k[:] = 0
    service.send([faulty, *feed.lines(PERIOD)])
    recovered = service.calibration()
    assert service.left_out() == [0, 0]
    served, unmended = (
        service.results()[2 * PERIOD],
        calibrated_retriever(bundle, {}, healthy).retrieve(faulty),
    )
    assert served.provenance.calibrations == (mended.identity,)
    assert np.nanmedian(served.cost) < np.nanmedian(unmended.cost) / 2
    misfits_k = [np.nanmean(one.observed_minus_calculated[:, BAND]) for one in (served, unmended)]
    assert misfits_k[0] < misfits_k[1] - STEP_K / 3

    verdicts, feed.has_forecast = service.counted("verdicts_total"), False
    service.send(feed.lines(1))
    results = service.results()
    service.wait_for(lambda: service.counted("messages_total", fate="used") == 5 * len(results))
    assert results[-1].provenance.calibrations == (recovered.identity,)
    assert service.counted("verdicts_total") == verdicts
    assert samples(service.members[0], "calibration_age_seconds")[0] > 0

    for line in results:
        assert set(line.footprints.field_of_view[line.inputs_used > 0]) == set(range(120))
    assert topics.read(kafka.dead_letter_topic) == []
    assert service.counted("failures_total") == 0
    assert_stop_cleanly(service.calibrator, *service.members)
