"""Members with a calibration from a file or from the topic, and the operator's command."""

import time
from datetime import datetime

import numpy as np
import pytest
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic

from formats.samples import joined
from iasi_retrieval.bundle.calibration import calibration_bytes, load_calibration, save_calibration
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_retrieval.jobs.model import calibrated_retriever
from iasi_retrieval.validation.simulated_pass import simulated_pass
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.schema import decode_soundings, encode_spectra
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.calibrated import MemberCalibration
from iasi_service.serve.work import Job
from iasi_service.settings.loading import Settings
from service.calibrations import CREATED, made_up
from service.probes import PATIENCE_S, assert_stop_cleanly, log_lines, metric, samples, wait_for


@pytest.fixture(scope="module")
def line(bundle):
    return next(simulated_pass(bundle, 1))[0]


@pytest.fixture
def operator(run, kafka, monkeypatch):
    """Runs `iasi-l2 calibrations`."""
    for name, value in kafka.model_dump(exclude_defaults=True).items():
        monkeypatch.setenv(f"IASI_L2_KAFKA__{name.upper()}", value)
    return lambda *arguments, **options: run("calibrations", *arguments, **options)


def saved(calibration, folder):
    save_calibration(calibration, path := folder / f"{calibration.identity}.in")
    return path


def test_all_workers_follow_the_operator_and_go_on_past_what_they_refuse(
    bundle, line, kafka, topics, start, operator, tmp_path
):
    first, second = made_up(bundle, 30), made_up(bundle, -30, left_out=[6])
    third, sent = made_up(bundle, 5), []

    def results_under(calibration):
        """A scan line, which an idle member divides between its workers."""
        name = calibration.identity if calibration else "none"
        wait_for(lambda: metric(serving, "calibration_info", identity=name), serving)
        if serving is not starting_with_work:
            send(name)
        wait_for(lambda: topics.committed(kafka.input_topic, kafka.serve_group) == 5 * len(sent), serving)
        own = [one for one in topics.results() if one.footprints.scan_line[0] == len(sent)]
        assert [one.provenance.calibrations for one in own] == 5 * [(name,)]
        return np.sort(joined(own).first_guess.surface_temperature)

    def send(name):
        sent.append(name)
        line.footprints.scan_line[:] = len(sent)
        line.footprints.time[:] += np.timedelta64(8, "s")
        topics.send(spectra_messages(line))

    def launch():
        return start("serve", "--calibration", "follow", kafka=kafka, workers=2, latency_budget_s="off")

    serving, starting_with_work = launch(), None
    plain = results_under(None)
    assert np.isnan(metric(serving, "calibration_age_seconds"))
    operator("--publish", saved(first, tmp_path))
    direct = calibrated_retriever(bundle, {}, first).retrieve(line).first_guess.surface_temperature
    np.testing.assert_allclose(results_under(first), np.sort(direct), atol=1e-3)
    assert np.abs(np.sort(direct) - plain).max() > 0.01
    operator("--publish", saved(second, tmp_path))
    results_under(second)
    assert metric(serving, "calibration_channel_left_out", satellite="metop-b", channel="amsu-a-7") == 1
    assert sum(left_out := samples(serving, "calibration_channel_left_out")) == 1 and len(left_out) == 20
    age_s = time.time() - datetime.fromisoformat(CREATED).timestamp()
    assert metric(serving, "calibration_age_seconds") == pytest.approx(age_s, abs=PATIENCE_S)

    foreign = calibration_bytes(made_up(bundle, 1, bundle_identity="0123456789ab"))
    topics.send([(b"slot-01", calibration_bytes(first)[:-9]), (b"pin", foreign)], kafka.calibration_topic)
    wait_for(lambda: samples(serving, "calibrations_refused_total") == [1, 1], serving)
    assert [one["cause"] for one in log_lines(serving) if one["level"] == "ERROR"] == [
        "damaged",
        "other_bundle",
    ]
    results_under(second)
    listing = operator()
    assert listing.index(f"{second.identity} (in force)\n") < listing.index(f"{first.identity}\n")
    assert "leaves out AMSU-A 7" in listing and "other_bundle: " in listing

    assert f"{first.identity}, pinned" in operator("--back")
    assert f"{first.identity}, pinned" in operator("--publish", saved(third, tmp_path))
    assert_stop_cleanly(serving)
    send(first.identity)
    serving = starting_with_work = launch()
    results_under(first)
    assert metric(serving, "calibration_pinned") == 1
    starting_with_work = None
    operator("--pin", "none")
    np.testing.assert_allclose(results_under(None), plain, atol=1e-3)
    assert not samples(serving, "calibration_channel_left_out")
    operator("--unpin")
    results_under(third)
    assert topics.read(kafka.dead_letter_topic) == []

    assert (
        start("export", "products", "--granule", 86_400, "--idle-timeout", 1, kafka=kafka).wait(PATIENCE_S)
        == 0
    )
    (product,) = tmp_path.glob("products/*.nc")
    exported = joined(read_product(product))
    assert (len(exported), set(exported.provenance.calibrations)) == (120 * len(sent), set(sent))


def test_the_operator_saves_a_calibration_and_is_told_of_mistakes(bundle, kafka, operator, tmp_path):
    assert operator() == f"In force for bundle {bundle.identity}: no calibration\n"
    operator("--publish", saved(calibration := made_up(bundle, 1), tmp_path))
    operator("--save", calibration.identity)
    assert load_calibration(f"{calibration.identity}.calibration") == calibration
    foreign = saved(made_up(bundle, 1, bundle_identity="0123456789ab"), tmp_path)
    assert "made for the bundle 0123456789ab" in operator("--publish", foreign, status=1)
    assert "no calibration 'abc'" in operator("--pin", "abc", status=1)
    assert "only one of" in operator("--back", "--unpin", status=1)
    assert "Refused" not in operator()
    admin = AdminClient({"bootstrap.servers": kafka.bootstrap_servers})
    (config,) = admin.describe_configs([ConfigResource("topic", kafka.calibration_topic)]).values()
    assert config.result(PATIENCE_S)["cleanup.policy"].value == "compact"


def test_a_topic_that_could_lose_the_order_is_refused(kafka, operator):
    admin = AdminClient({"bootstrap.servers": kafka.bootstrap_servers})
    admin.create_topics([NewTopic(kafka.calibration_topic, 2)])[kafka.calibration_topic].result(PATIENCE_S)
    wait_for(lambda: kafka.calibration_topic in admin.list_topics(timeout=PATIENCE_S).topics)
    assert "has 2 partitions" in operator(status=1)


def test_each_result_of_a_batch_names_the_calibration_of_its_own_satellite(bundle, line, tmp_path):
    calibration, metrics = made_up(bundle, 1), Metrics()
    settings = Settings(calibration=saved(calibration, tmp_path))
    member = MemberCalibration(settings, calibrated_retriever(bundle, {}, None), metrics.calibration)
    parts = [line.take(np.arange(4) + 4 * number) for number in range(3)]
    parts[1].footprints.satellite[:] = 5
    (results,) = member.work(member.named(Job([encode_spectra(one) for one in parts], None))).results
    named = [decode_soundings(value)[0].provenance.calibrations for (value,) in results.values]
    assert named == [(calibration.identity,), ("none",), (calibration.identity,)]
    assert metrics.registry.get_sample_value("iasi_l2_calibration_info", {"identity": calibration.identity})


def test_a_file_for_another_bundle_stops_serve(bundle, kafka, start, tmp_path):
    foreign = saved(made_up(bundle, 1, bundle_identity="0123456789ab"), tmp_path)
    serving = start("serve", "--calibration", foreign, kafka=kafka, fake=0)
    assert serving.wait(PATIENCE_S) == 1
    assert "made for the bundle 0123456789ab" in log_lines(serving)[-1]["message"]


@pytest.mark.parametrize("command", ["retrieve", "validate"])
def test_commands_on_files_cannot_follow(run, command):
    assert "only `serve` can follow" in run(
        command, "spectra.nc", "-o", "out.nc", "--calibration", "follow", status=1
    )
