"""The probes and metrics of `ingest --watch` and `export`."""

import re
import subprocess
import time

import pytest

from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_service.monitoring.metrics.gaps import GapMetrics
from iasi_service.monitoring.metrics.namespace import Namespace
from service.fakes import scan
from service.mosquitto import free_port
from service.probes import get, metric, probe, require, wait_for, wait_for_log, wait_until_ready


def test_a_file_is_followed_to_its_product_though_all_commands_are_given_one_port(
    kafka, topics, start, tmp_path
):
    require("promtool")
    (folder := tmp_path / "incoming").mkdir()
    with create_spectra_file(folder / "granule.nc") as file:
        file.append(scan([0, 1, 4, 5]))
    (folder / "notes").write_text("no spectra")
    (folder / "stalled").write_bytes(b"")
    arrived, port = time.time(), free_port()
    exporting = start("export", "products", "--granule", 16, kafka=kafka, http_port=port)
    wait_until_ready(exporting)
    serving = start("serve", kafka=kafka, fake=0, http_port=port)
    wait_for(lambda: exporting.log.read_text().count("monitoring on") == 2, exporting)
    watching = start("ingest", "--watch", folder, kafka=kafka, http_port=0, microwave_wait_s=0)
    waited_s = time.time() - arrived
    wait_until_ready(serving, watching, exporting)
    wait_for(lambda: metric(exporting, "export_footprints_total") == 480, serving, watching, exporting)

    assert "iasi_l2_workers" in get(port, "/metrics")[1]
    assert metric(exporting, "export_latency_seconds_count") == 20
    assert waited_s < metric(exporting, "export_latency_seconds_sum") / 20 < time.time() - arrived + 1
    wait_for(lambda: metric(watching, "ingest_missing_scan_lines_total", satellite="metop-b") == 2, watching)
    wait_for(lambda: metric(watching, "ingest_files_waiting") == 1, watching)
    assert metric(watching, "ingest_oldest_file_wait_seconds") > 0
    assert [metric(watching, "ingest_files_total", outcome=one) for one in ("whole", "faulty")] == [1, 1]
    for command in (watching, exporting):
        page = probe(command, "/metrics")[1]
        subprocess.run(["promtool", "check", "metrics"], input=page, text=True, check=True)
        assert not re.search(r"^iasi_l2_(?!ingest_|export_)", page, re.MULTILINE)


@pytest.mark.parametrize("options", [(), ("--granule", 8)], ids=["singly", "granules"])
def test_an_export_that_cannot_write_fails_its_probe_until_it_can(kafka, topics, start, tmp_path, options):
    exporting = start("export", "products", *options, kafka=kafka, stuck_after_s=1)
    wait_for_log(exporting, "exporting")
    (tmp_path / "products").rename(tmp_path / "unmounted")
    topics.send_results(scan([0]))
    wait_for(lambda: metric(exporting, "export_failures_total", action="write"), exporting)
    wait_for(lambda: probe(exporting, "/healthz")[0] == 503, exporting)
    (tmp_path / "unmounted").rename(tmp_path / "products")
    wait_for(lambda: metric(exporting, "export_footprints_total") == 120, exporting)
    wait_for(lambda: probe(exporting, "/healthz")[0] == 200, exporting)


def test_a_gap_counts_once_and_not_if_it_is_filled_in_time_or_lies_between_two_passes():
    gaps, registry = GapMetrics(metrics := Namespace("test")), metrics.registry
    for now, lines in enumerate([[0, 2], [1], [6], [], [], [4], [], [], [800], [], []]):
        if lines:
            gaps.spans.add(scan(lines).footprints)
        gaps.count(now, patience_s=2)
    names = "test_scan_line_gaps_total", "test_missing_scan_lines_total"
    assert [registry.get_sample_value(name, {"satellite": "metop-b"}) for name in names] == [1, 3]
