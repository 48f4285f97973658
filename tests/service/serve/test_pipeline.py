"""Each test runs on both transports, which holds the in-process one to Kafka's behaviour."""

import asyncio
from contextlib import nullcontext

import msgpack
import pytest

from formats.samples import assert_same, joined, make_soundings, make_spectra
from iasi_retrieval.formats.products.netcdf import read_bundle_identity, read_product
from iasi_retrieval.formats.products.rounding import rounded
from iasi_service.errors import ServiceError
from iasi_service.export.exporter import export
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.schema import decode_soundings, encode_soundings, encode_spectra
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.pipeline import BATCH_RECORDS, Pipeline
from iasi_service.serve.retriever import Retriever
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.settings.loading import Settings
from iasi_service.transports.consuming import consume
from iasi_service.transports.in_process import InProcessTransport
from iasi_service.transports.kafka import connect
from service.fakes import FAKE_RETRIEVER, fake_retrieve, numbered_lines, read_topic

GOOD = encode_spectra(make_spectra())


class Rig:
    def __init__(self, transport, topics):
        self.transport, self.topics = transport, topics
        self.metrics = Metrics()

    async def send(self, *values, key=b"key"):
        for value in values:
            await self.transport.publish(self.topics.input_topic, key, value)

    async def serve(
        self, retriever=FAKE_RETRIEVER, output=None, until_idle=True, together=BATCH_RECORDS, **settings
    ):
        settings = Settings(kafka=self.topics, **settings)
        pipeline = Pipeline(retriever, output or self.transport, settings, self.metrics)
        async with self.transport.subscribe(self.topics.input_topic, self.topics.serve_group) as subscription:
            await consume(subscription, pipeline.handle, 0 if until_idle else None, batch_records=together)

    async def read(self, topic, group=None):
        return await read_topic(self.transport, topic, group or f"{topic}.reader")

    async def uncommitted(self):
        return await self.read(self.topics.input_topic, self.topics.serve_group)

    def metric(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"iasi_l2_{name}", labels)


@pytest.fixture(params=["in-process", pytest.param("kafka", marks=pytest.mark.server)])
def run(request):
    on_kafka = request.param == "kafka"
    topics = request.getfixturevalue("kafka") if on_kafka else KafkaSettings()

    async def with_rig(scenario):
        connection = connect(topics, patient=False) if on_kafka else nullcontext(InProcessTransport())
        async with asyncio.timeout(120), connection as transport:
            await scenario(Rig(transport, topics))

    return lambda scenario: asyncio.run(with_rig(scenario))


def test_each_part_comes_out_under_its_own_key_and_is_counted(run):
    async def scenario(rig):
        line = make_spectra(120, range(1, 8462))
        messages = dict(spectra_messages(line))
        for key, value in messages.items():
            await rig.send(value, key=key)
        await rig.serve(latency_budget_s=600)

        results = {record.key: record.value for record in await rig.read(rig.topics.output_topic)}
        soundings = joined(decode_soundings(results[key])[0] for key in messages)
        assert soundings.cost.tolist() == line.radiance[:, 0].tolist()
        assert await rig.uncommitted() == []
        assert rig.metric("footprints_total", outcome="onedvar") == 120
        assert rig.metric("published_messages_total") == rig.metric("arrival_latency_seconds_count") == 5
        assert rig.metric("budget_misses_total") == 0

    run(scenario)


@pytest.mark.parametrize("value", [GOOD, b"junk"], ids=["result", "dead letter"])
def test_an_unacknowledged_output_leaves_its_input_uncommitted(run, value):
    class Unacknowledging:
        async def publish(self, topic, key, value):
            await asyncio.sleep(0.2)  # time for a premature commit to land
            raise ServiceError("no acknowledgement")

        async def publish_all(self, topic, messages):
            await self.publish(topic, *messages[0][:2])

    async def scenario(rig):
        await rig.send(value)
        with pytest.raises(ServiceError, match="no acknowledgement"):
            await rig.serve(output=Unacknowledging(), until_idle=False)
        assert [record.value for record in await rig.uncommitted()] == [value]
        assert rig.metric("published_messages_total") == 0

    run(scenario)


def test_stopping_finishes_the_record_in_hand_and_leaves_the_next(run):
    async def scenario(rig):
        loop = asyncio.get_running_loop()

        def stop_midway(spectra, deadline=None):
            loop.call_soon_threadsafe(serving.cancel)
            return fake_retrieve(spectra)

        await rig.send(GOOD, GOOD)
        serving = asyncio.create_task(rig.serve(Retriever(stop_midway, "fake"), until_idle=False, together=1))
        with pytest.raises(asyncio.CancelledError):
            await serving
        assert rig.metric("published_messages_total") == 1
        assert [record.offset for record in await rig.uncommitted()] == [1]

    run(scenario)


@pytest.mark.parametrize(("budget_s", "outcome", "misses"), [(0.5, "shed", 1), ("off", "onedvar", 0)])
def test_time_spent_waiting_on_the_topic_counts_against_the_budget(run, budget_s, outcome, misses):
    async def scenario(rig):
        await rig.send(GOOD)
        await asyncio.sleep(0.6)
        await rig.serve(latency_budget_s=budget_s)
        assert rig.metric("footprints_total", outcome=outcome) == 3
        assert rig.metric("budget_misses_total") == misses

    run(scenario)


def test_bad_messages_go_to_the_dead_letters_and_the_partition_moves_on(run):
    poisoned = make_spectra(seed=1)

    def fail_on_poison(spectra, deadline=None):
        if (spectra.radiance == poisoned.radiance[0]).any():
            raise ZeroDivisionError("a bug")
        return fake_retrieve(spectra)

    async def scenario(rig):
        bad = [b"junk", msgpack.packb({"schema_version": 99}), encode_spectra(poisoned)]
        await rig.send(*bad, GOOD)
        await rig.serve(Retriever(fail_on_poison, "fake"))

        letters = [msgpack.unpackb(record.value) for record in await rig.read(rig.topics.dead_letter_topic)]
        assert [letter["cause"] for letter in letters] == ["malformed", "unknown_version", "retrieval_failed"]
        assert [letter["value"] for letter in letters] == bad
        assert letters[2]["detail"] == "ZeroDivisionError: a bug"
        assert (letters[2]["origin"]["topic"], letters[2]["origin"]["offset"]) == (rig.topics.input_topic, 2)
        assert rig.metric("dead_letters_total", cause="malformed") == 1
        assert rig.metric("published_messages_total") == 1
        assert await rig.uncommitted() == []

    run(scenario)


def test_a_backlog_is_retrieved_together_and_a_message_that_raises_harms_no_neighbour(run):
    sizes = []

    def fail_on_line_5(spectra, deadline=None):
        sizes.append(len(spectra))
        if 5 in spectra.footprints.scan_line:
            raise ZeroDivisionError("a bug")
        return fake_retrieve(spectra)

    async def scenario(rig):
        for numbers in ([1, 2, 3], [4, 5, 6]):
            await rig.send(*(encode_spectra(numbered_lines([number], count=number)) for number in numbers))
            await rig.serve(Retriever(fail_on_line_5, "fake"))
        assert sizes == [1 + 2 + 3, 4 + 5 + 6, 4, 5, 6]
        results = [decode_soundings(record.value)[0] for record in await rig.read(rig.topics.output_topic)]
        assert [result.cost.tolist() for result in results] == [[line] * line for line in (1, 2, 3, 4, 6)]
        assert len(await rig.read(rig.topics.dead_letter_topic)) == 1

    run(scenario)


def test_a_record_that_fails_keeps_those_that_overtook_it_uncommitted(run):
    async def scenario(rig):
        overtaken = asyncio.Event()

        async def handle(records):
            (record,) = records
            if record.offset == 1:
                await overtaken.wait()
                await asyncio.sleep(0.2)  # time for a premature commit to land
                raise ServiceError("no acknowledgement")
            if record.offset == 3:
                overtaken.set()

        await rig.send(*[GOOD] * 4)
        with pytest.raises(ServiceError, match="no acknowledgement"):
            async with rig.transport.subscribe(rig.topics.input_topic, rig.topics.serve_group) as inputs:
                await consume(inputs, handle, batches_in_hand=3)
        assert [record.offset for record in await rig.uncommitted()] == [1, 2, 3]

    run(scenario)


def test_export_writes_one_file_for_a_result_and_sets_junk_aside(run, tmp_path):
    async def scenario(rig):
        soundings = make_soundings()
        value, again = encode_soundings(soundings, "abc"), encode_soundings(make_soundings(seed=1), "def")
        other = encode_soundings(make_soundings(9).take(slice(3, None)), "abc")
        for key, content in [(b"first", value), (b"junk", b"junk"), (b"first", again), (b"../out", other)]:
            await rig.transport.publish(rig.topics.output_topic, key, content)
        await export(rig.transport, Settings(kafka=rig.topics), tmp_path, 0)

        first, second = sorted(tmp_path.iterdir())
        assert (first.name, second.name[:8]) == ("first.nc", "message_")
        assert_same(joined(read_product(first)), rounded(soundings))
        assert read_bundle_identity(first) == "abc"
        assert [record.key for record in await rig.read(rig.topics.dead_letter_topic)] == [b"junk"]

    run(scenario)


def test_a_result_that_cannot_be_written_stays_on_the_topic(run, tmp_path):
    async def scenario(rig):
        await rig.transport.publish(
            rig.topics.output_topic, b"key", encode_soundings(make_soundings(), "abc")
        )
        with pytest.raises(FileNotFoundError):
            await export(rig.transport, Settings(kafka=rig.topics), tmp_path / "gone", 0)
        await export(rig.transport, Settings(kafka=rig.topics), tmp_path, 0)
        assert [path.name for path in tmp_path.iterdir()] == ["key.nc"]

    run(scenario)
