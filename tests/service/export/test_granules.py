"""`export --granule`."""

import asyncio
import dataclasses
import random
import shutil

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.samples import joined, make_soundings
from iasi_retrieval.formats.products.netcdf import read_bundle_identity, read_product
from iasi_service.export import gathering, journal
from iasi_service.export.exporter import export
from iasi_service.export.granule import intervals_of, seen_of
from iasi_service.export.scan_pattern import is_complete, scan_order
from iasi_service.messages.schema import encode_soundings
from iasi_service.settings.loading import Settings
from iasi_service.transports.kafka import connect
from service.fakes import scan
from service.probes import assert_stop_cleanly, metric, samples, wait_for, wait_for_log
from service.topics import results_of


def granules(folder):
    """The satellite of each file, and the numbers of its footprints, counted from line 0."""
    found = []
    for path in folder.glob("*.nc"):
        where = joined(read_product(path)).footprints
        (satellite,) = set(where.satellite.tolist())
        found.append((satellite, (120 * where.scan_line + where.field_of_view).tolist()))
    return sorted(found)


def lines(first, stop, satellite=3):
    return satellite, list(range(120 * first, 120 * stop))


def run_export(kafka, folder, seconds=16, **settings):
    async def scenario():
        async with connect(kafka, patient=False) as transport:
            await export(transport, Settings(kafka=kafka, export_granule_s=seconds, **settings), folder, 0)

    asyncio.run(scenario())


def test_a_shuffled_backlog_with_repeats_gives_one_file_for_each_satellite_and_interval(
    kafka, topics, tmp_path
):
    results = [*results_of(scan(range(5))), *results_of(scan(range(2), 5))] * 2
    results += results_of(scan([1, 2]).take(slice(108, 132)))  # cut anew, across two intervals
    random.Random(0).shuffle(results)
    topics.send(results, kafka.output_topic, timestamp=1_000_000)  # long past any wait
    run_export(kafka, tmp_path, export_granule_wait_s=1, export_formats="netcdf,bufr,hdf5")
    assert granules(tmp_path) == [lines(0, 2), lines(2, 4), lines(4, 5), lines(0, 2, 5)]
    assert len(list(tmp_path.glob("W_*"))) == 3 * 4
    assert topics.committed(kafka.output_topic, kafka.export_group) == len(results)


def test_two_files_with_other_scan_line_numbers_give_each_footprint_once(kafka, topics, tmp_path):
    renumbered, unnumbered = scan([1, 2]), scan([2, 3])
    renumbered.footprints.scan_line[:] -= 1
    renumbered.footprints.longitude[:] += 360
    unnumbered.footprints.scan_line[:] = -1
    for spectra in (scan([0, 1]), renumbered, unnumbered):  # each in a run of its own, to use the journal
        topics.send_results(spectra)
        run_export(kafka, tmp_path)
    where = joined(batch for path in tmp_path.glob("*.nc") for batch in read_product(path)).footprints
    assert sorted(where.time) == sorted(scan(range(4)).footprints.time)


@pytest.mark.parametrize("after", ["deliver", "enter"])
def test_a_journal_that_is_removed_meanwhile_is_made_again(kafka, topics, tmp_path, monkeypatch, after):
    """At the start of the run, or with a granule's file in the journal but not yet in view."""
    folder, step = tmp_path / "products", getattr(journal.Journal, after)

    def step_and_removal(*arguments):
        monkeypatch.setattr(journal.Journal, after, step)
        result = step(*arguments)
        shutil.rmtree(folder / journal.FOLDER)
        return result

    folder.mkdir()
    monkeypatch.setattr(journal.Journal, after, step_and_removal)
    topics.send_results(scan(range(4)))
    run_export(kafka, folder)
    assert granules(folder) == [lines(0, 2), lines(2, 4)]


def test_a_granule_is_closed_when_complete_or_after_the_wait_and_committed_only_then(
    kafka, topics, start, tmp_path
):
    def committed():
        return topics.committed(kafka.output_topic, kafka.export_group)

    folder, command = tmp_path / "products", ("export", "products", "--granule", 16)
    exporting = start(*command, kafka=kafka, kafka__session_timeout_s=2)
    topics.send_results(scan([0]), partition=0)
    topics.send_results(scan([2, 3]), partition=0)
    wait_for(lambda: metric(exporting, "export_granules_total", closed="complete"), exporting)
    assert (granules(folder), committed()) == ([lines(2, 4)], 0)
    exporting.kill()
    shutil.move(next(folder.glob("*.nc")), tmp_path)  # as a centre's distribution does

    exporting = start(*command, "--granule-wait", 1, kafka=kafka)
    wait_for(lambda: committed() == 15, exporting)
    assert granules(folder) == [lines(0, 1)]
    assert metric(exporting, "export_repeated_footprints_total") == 240
    wait_for(
        lambda: metric(exporting, "export_missing_scan_lines_total", satellite="metop-b") == 1, exporting
    )
    topics.send_results(scan([0, 1]), partition=0)
    wait_for(lambda: committed() == 25, exporting)
    assert granules(folder) == [lines(0, 1), lines(1, 2)]
    assert samples(exporting, "export_granules_total") == [1, 1, 0]


def test_one_member_writes_and_another_takes_over_without_splitting_a_granule(kafka, topics, start, tmp_path):
    command = "export", "products", "--granule", 16
    first = start(*command, kafka=kafka)
    wait_for_log(first, "exporting")
    second = start(*command, kafka=kafka)
    wait_for_log(second, "exporting")
    topics.send_results(scan(range(3)))
    wait_for(
        lambda: metric(first, "export_files_total") and metric(first, "export_messages_in_hand") == 5, first
    )
    assert samples(second, "export_consumer_lag_messages") == []
    assert_stop_cleanly(first)
    topics.send_results(scan([3]))
    wait_for(lambda: topics.committed(kafka.output_topic, kafka.export_group) == 20, second)
    assert granules(tmp_path / "products") == [lines(0, 2), lines(2, 4)]


@pytest.mark.parametrize("step", ["write_atomically", "rename_durably"])
def test_a_failure_between_two_steps_neither_loses_nor_repeats_a_file(
    kafka, topics, tmp_path, monkeypatch, step
):
    def fail_at_the_second_call(*arguments):
        if calls := calls_made.append(1) or calls_made[1:]:
            raise OSError(f"cut short after {len(calls)}")
        real(*arguments)

    real, calls_made, taken = getattr(journal, step), [], tmp_path / "taken"
    topics.send_results(scan(range(2)))
    with monkeypatch.context() as patch, pytest.raises(OSError, match="cut short"):
        patch.setattr(journal, step, fail_at_the_second_call)
        run_export(kafka, tmp_path, export_formats="netcdf,bufr")
    taken.mkdir()
    for path in tmp_path.glob("W_*"):
        shutil.move(path, taken)
    run_export(kafka, tmp_path, seconds=8, export_formats="netcdf,bufr")
    assert (
        sorted(number for _, own in granules(tmp_path) + granules(taken) for number in own) == lines(0, 2)[1]
    )
    assert len([*tmp_path.glob("W_*.bin"), *taken.glob("*.bin")]) == len(granules(tmp_path) + granules(taken))


def test_results_with_other_variables_share_a_granule_and_what_cannot_harms_no_other(kafka, topics, tmp_path):
    def result(part, identity="new", without=(), **options):
        soundings = dataclasses.replace(
            make_soundings(24, **options), footprints=where.take(part), total_averaging_kernel=None
        )
        message = msgpack.unpackb(encode_soundings(soundings, identity))
        message["arrays"] = {name: one for name, one in message["arrays"].items() if name not in without}
        return None, msgpack.packb(message)

    where, parts = scan([0]).footprints, np.split(np.arange(120), 5)
    odd = dataclasses.replace(make_soundings(24), footprints=where.take(parts[3]))
    odd = dataclasses.replace(
        odd,
        error_covariance=np.ones((24, 2, 2)),
        state_basis=None,
        state_projection=None,
        retrieved_state=None,
        averaging_kernel=None,
        total_averaging_kernel=None,
        transformed_operator=None,
    )
    results = [
        result(parts[0], "old", without=["dust_index", "background_used"]),
        result(parts[1], covariance=True),
        result(parts[2], levels=91),
        (b"no BUFR holds it", encode_soundings(odd, "new")),
        (b"junk", b"junk"),
    ]
    topics.send(results, kafka.output_topic, partition=0)
    run_export(kafka, tmp_path, export_formats="netcdf,bufr")
    assert granules(tmp_path) == [(3, list(range(48))), (3, list(range(48, 72)))]
    assert sorted(one.key() for one in topics.read(kafka.dead_letter_topic)) == [b"junk", b"no BUFR holds it"]
    (mixed,) = (path for path in tmp_path.glob("*.nc") if read_bundle_identity(path) == "new,old")
    soundings = joined(read_product(mixed))
    for values in (soundings.dust_index, soundings.error_covariance[:, 0, 0]):
        assert np.isfinite(values).tolist() == [False] * 24 + [True] * 24


def test_a_backlog_of_many_intervals_is_held_within_the_limit_and_undated_footprints_are_kept(
    kafka, topics, tmp_path, monkeypatch
):
    def add(*arguments):
        held.append(arguments[0].messages_held)
        return real(*arguments)

    real, held = gathering.Gatherer._add, []
    monkeypatch.setattr(gathering, "MAX_OPEN_GRANULES", 3)
    monkeypatch.setattr(gathering.Gatherer, "_add", add)
    spectra = scan(range(0, 16, 2)).take(np.arange(8 * 120) % 120 < 24)
    spectra.footprints.time[-30:] = np.datetime64("NaT")
    topics.send_results(spectra, partition=0)
    run_export(kafka, tmp_path)
    assert max(held) == 3
    assert sum(len(own) for _, own in granules(tmp_path)) == len(spectra)


@given(st.integers(8, 200), st.integers(0, 7999), st.integers(0, 10**6))
def test_an_interval_is_complete_with_all_its_footprints_and_not_without_any_one(seconds, phase_ms, pick):
    where = WHOLE.take(np.arange(len(WHOLE)))
    where.time[:] += phase_ms
    interval, rows = list(intervals_of(where, seconds).items())[2]
    seen = seen_of(where, np.arange(len(where)))[rows]
    assert is_complete(seen, interval.start, interval.end)
    assert not is_complete(np.delete(seen, pick % len(seen)), interval.start, interval.end)


WHOLE = scan(range(80)).footprints


@pytest.mark.parametrize("numbers", [[7, 8, 9], [22, 1, 2], [1, 1, 1], [-1, -1, -1]])
def test_scan_order_survives_line_numbers_that_start_anew(numbers):
    where, shuffled = WHOLE.take(slice(360)), np.random.default_rng(0).permutation(360)
    columns = where.time.astype(np.int64), np.repeat(numbers, 120), where.field_of_view
    assert shuffled[scan_order(*(column[shuffled] for column in columns))].tolist() == list(range(360))
