"""`export` without granules tells a repeat by its footprints, and not by its key."""

import asyncio
import dataclasses

import numpy as np
import pytest

from formats.samples import joined, make_soundings
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_service.export.exporter import export
from iasi_service.messages.identities import footprint_ids
from iasi_service.messages.schema import encode_soundings
from iasi_service.monitoring.metrics.exporting import ExportMetrics
from iasi_service.settings.loading import Settings
from iasi_service.transports.kafka import connect
from service.fakes import numbered_lines, scan


def run_export(kafka, folder, **settings):
    """Returns the number of footprints that were passed over."""

    async def scenario():
        async with connect(kafka, patient=False) as transport:
            await export(transport, Settings(kafka=kafka, **settings), folder, 0, metrics)

    metrics = ExportMetrics()
    asyncio.run(scenario())
    return metrics.registry.get_sample_value("iasi_l2_export_repeated_footprints_total")


@pytest.mark.parametrize("kind", ["netcdf", "bufr", "hdf5"])
def test_results_that_share_a_key_each_get_a_file_and_keep_it_after_a_restart(kafka, topics, tmp_path, kind):
    for repeats in (0, 5 * 24):
        for line in range(5):  # their times are the same, and so is the name that each would have
            spectra = numbered_lines([line])
            spectra.footprints.latitude[:] += line
            topics.send_results(spectra, key=b"metop-b")
        assert run_export(kafka, tmp_path, export_formats=kind) == repeats
        assert len(list(tmp_path.iterdir())) == 5
    assert (tmp_path / "metop-b.nc").exists() == (kind == "netcdf")


def test_footprints_that_come_again_in_other_messages_are_passed_over(kafka, topics, tmp_path, caplog):
    caplog.set_level("INFO")
    line = scan([0])
    for key, rows in {b"a": slice(24), b"b": slice(24), b"c": slice(12, 36)}.items():
        topics.send_results(line.take(rows), key=key, partition=0)
    assert run_export(kafka, tmp_path) == 36
    written = joined(batch for path in sorted(tmp_path.iterdir()) for batch in read_product(path))
    assert written.footprints.field_of_view.tolist() == list(range(36))
    assert "@1: 24 repeated footprints" in caplog.text and "@2: 12 repeated footprints" in caplog.text


def test_footprints_that_come_again_under_other_scan_line_numbers_are_passed_over(kafka, topics, tmp_path):
    renumbered = scan([1, 2])
    renumbered.footprints.scan_line[:] -= 1
    for spectra in (scan([0, 1]), renumbered):
        topics.send_results(spectra, partition=0)
    assert run_export(kafka, tmp_path) == 120
    written = joined(batch for path in tmp_path.iterdir() for batch in read_product(path))
    assert sorted(written.footprints.time) == sorted(scan(range(3)).footprints.time)


def test_a_file_of_someone_elses_is_neither_replaced_nor_taken_for_the_result(kafka, topics, tmp_path):
    (tmp_path / "key.nc").write_text("notes")
    topics.send([(b"key", encode_soundings(make_soundings(), "abc"))], kafka.output_topic)
    assert run_export(kafka, tmp_path) == 0
    assert (tmp_path / "key.nc").read_text() == "notes" and len(list(tmp_path.glob("key_*.nc"))) == 1


def test_equal_rows_without_a_scan_position_are_different_footprints():
    clones = dataclasses.replace(scan([0]).footprints.take(np.zeros(24, int)), field_of_view=None)
    ids = [set(footprint_ids(clones, key).tolist()) for key in (b"row0", b"row0", b"row24")]
    assert len(ids[0]) == 24 and ids[0] == ids[1] and not ids[0] & ids[2]
