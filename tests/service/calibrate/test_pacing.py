"""The calibrator's share of a core, and of a backlog."""

import asyncio
import time
from functools import partial

import numpy as np
import pytest
from confluent_kafka.admin import AdminClient, NewTopic

from iasi_service.calibrate.pacing import Pace
from iasi_service.transports.kafka.tail import Tail
from iasi_service.transports.kafka.topics import ensure_topics
from service.probes import PATIENCE_S, wait_for


@pytest.mark.parametrize("idle_s", [0, 1e6])
def test_endless_work_gets_its_share_and_one_burst_however_long_the_calm_before(idle_s):
    clock_s = processor_s = 0.0
    pace = Pace(0.25, lambda: clock_s, lambda: processor_s)
    clock_s += idle_s
    assert pace.rest_s() == 0
    while clock_s < idle_s + 4000:
        clock_s, processor_s = clock_s + 0.5, processor_s + 0.5
        clock_s += pace.rest_s()
    assert processor_s == pytest.approx(1000 + 20, abs=1)


def new_tail(kafka, **options):
    prepare = partial(ensure_topics, kafka, needed=[kafka.input_topic])
    return Tail(kafka, kafka.input_topic, prepare, patient=True, **options)


async def values(tail, count):
    records = []
    async with asyncio.timeout(PATIENCE_S):
        while len(records) < count:
            records += await tail.receive(100)
    return sorted(int(record.value) for record in records)


def send(topics, numbers, partition=0):
    topics.send([(None, b"%d" % number) for number in numbers], partition=partition)


def test_of_a_backlog_the_newest_of_each_partition_are_read(kafka, topics):
    async def scenario():
        async with new_tail(kafka, most_behind=8) as tail:
            assert (tail.lag, tail.take_skipped(), tail.take_skipped()) == (8, 32, 0)
            assert await values(tail, 8) == [*range(24, 30), 108, 109]
            send(topics, [200], partition=3)
            assert await values(tail, 1) == [200]

    send(topics, range(30))
    send(topics, range(100, 110), partition=1)
    asyncio.run(scenario())


def test_a_long_backlog_is_sampled_all_along_and_its_end_is_read_whole(kafka, topics):
    async def scenario():
        async with new_tail(kafka, whole_up_to=20) as tail:
            taken = []
            while tail.lag:
                taken += [int(record.value) for record in await tail.receive(2)]
            return taken, tail.take_skipped()

    send(topics, range(1000))
    taken, skipped = asyncio.run(scenario())
    assert len(taken) + skipped == 1000 and len(taken) < 120
    assert {number // 100 for number in taken} == set(range(10))
    assert taken[-20:] == list(range(980, 1000))


def test_a_backlog_comes_roughly_in_its_order_though_one_partition_has_most_of_it(kafka, topics):
    async def scenario():
        async with new_tail(kafka) as tail:
            taken = []
            while tail.lag:
                taken += [int(record.value) for record in await tail.receive(1)]
            return taken

    now_ms = round(1000 * time.time())
    for number in range(40):
        topics.send([(None, b"%d" % number)], partition=int(number % 5 == 0), timestamp=now_ms + number)
    assert np.abs(np.array(asyncio.run(scenario())) - np.arange(40)).max() <= 5


def test_a_topic_that_is_made_anew_is_read_from_its_start(kafka, topics):
    def make_anew():
        admin, name = AdminClient({"bootstrap.servers": kafka.bootstrap_servers}), kafka.input_topic
        admin.delete_topics([name])[name].result(PATIENCE_S)
        admin.create_topics([NewTopic(name, kafka.partitions)])[name].result(PATIENCE_S)
        wait_for(lambda: name in admin.list_topics(timeout=PATIENCE_S).topics)
        send(topics, [100, 101])

    async def scenario():
        async with new_tail(kafka) as tail:
            assert await values(tail, 5) == list(range(5))
            make_anew()
            assert await values(tail, 2) == [100, 101]

    send(topics, range(5))
    asyncio.run(scenario())
