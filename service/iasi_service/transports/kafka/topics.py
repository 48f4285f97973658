"""Sees that the topics exist, with enough replicas to outlive a broker."""

import asyncio
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from aiokafka.errors import (
    InvalidReplicationFactorError,
    NoError,
    NotControllerError,
    TopicAlreadyExistsError,
    for_code,
)
from aiokafka.protocol.admin import CreateTopicsRequest

from iasi_service.errors import BrokerDownError, ServiceError
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.kafka.cluster import broker_settings, describe, topic_settings
from iasi_service.transports.kafka.contact import Contact, open_connection
from iasi_service.transports.kafka.requests import request

_log = logging.getLogger(__name__)

_REPLICAS, _IN_SYNC = 3, 2
_IN_SYNC_SETTING = "min.insync.replicas"
# The broker's own time stamp is the arrival that the latency budget runs from.
_TOPIC_CONFIG = {"message.timestamp.type": "LogAppendTime"}


async def ensure_topics(settings: KafkaSettings, broker: Contact, needed: Collection[str]) -> None:
    """Create the topics that are missing. Those that are `needed` and cannot be had raise ServiceError."""
    async with request(settings, "look for the topics"):
        topics = (await describe(broker.connection, settings.topics)).topics
    if forbidden := [name for name in needed if topics[name].forbidden]:
        cause = "not authorized: the login has no ACL that lets it describe"
        raise ServiceError(f"Kafka at {settings.bootstrap_servers}: {cause} {', '.join(forbidden)}")
    missing = sorted(name for name, topic in topics.items() if not (topic.partitions or topic.forbidden))
    if not settings.create_topics:
        if lacking := [name for name in missing if name in needed]:
            raise ServiceError(f"topics are missing, and kafka.create_topics is off: {', '.join(lacking)}")
        return
    for name in missing:
        # The other commands' topics are a courtesy, so that whichever starts first makes them all.
        with suppress(*([] if name in needed else [ServiceError])):
            await create_topic(settings, broker, name, settings.partitions, _TOPIC_CONFIG)


async def create_topic(
    settings: KafkaSettings, broker: Contact, name: str, partitions: int, config: Mapping[str, str]
) -> None:
    """With as many replicas as the cluster can place, counting the brokers that are down."""
    right = f"Create on the topic {name}, which is missing"
    async with request(settings, f"create the topic {name}", right=right):
        least = settings.replicas or await _size_at_least(settings, broker)
        for replicas in range(settings.replicas or _REPLICAS, least - 1, -1):
            in_sync = settings.min_insync_replicas or min(_IN_SYNC, replicas)
            entries = [*config.items(), (_IN_SYNC_SETTING, str(in_sync))]
            kind, detail = await _ask_to_create(settings, broker, (name, partitions, replicas, [], entries))
            if kind is not InvalidReplicationFactorError:
                break
        else:
            failure = f"Kafka at {settings.bootstrap_servers}: cannot create the topic {name}"
            raise BrokerDownError(f"{failure}: too few brokers for {least} replicas; see kafka.replicas")
        if kind is NoError:
            _log.info("created %s with %d replicas, of which %d must be in sync", name, replicas, in_sync)
        elif kind is not TopicAlreadyExistsError:
            raise kind(*detail)
        # The brokers learn of it a moment later, and one might create it anew with its own defaults.
        while not (await describe(broker.connection, [name])).topics[name].partitions:  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def warn_of_frail_topics(settings: KafkaSettings, broker: Contact, names: Collection[str]) -> None:
    """Name those, made by others or an earlier release, of which one disk may hold the only copy."""
    async with request(settings, "look at the topics"):
        cluster = await describe(broker.connection, names)
        wanted = settings.min_insync_replicas or min(_IN_SYNC, settings.replicas or len(cluster.brokers))
        for name, topic in cluster.topics.items():
            config = await topic_settings(broker.connection, name, _IN_SYNC_SETTING)
            in_sync = int(config.get(_IN_SYNC_SETTING, wanted))
            if topic.partitions and min(topic.replicas, in_sync) < wanted:
                found = (
                    f"{topic.replicas} replica"
                    if topic.replicas < wanted
                    else f"{_IN_SYNC_SETTING}={in_sync}"
                )
                _log.warning(
                    "%s has %s, so the loss of one broker can lose acknowledged messages", name, found
                )


async def _size_at_least(settings: KafkaSettings, broker: Contact) -> int:
    """Signs of brokers that have not joined yet, or that a cluster under ZooKeeper has forgotten."""
    cluster = await describe(broker.connection, None)
    of_groups = await broker_settings(broker.connection, cluster, "offsets.topic.replication.factor")
    signs = [len(cluster.brokers), *(topic.replicas for topic in cluster.topics.values())]
    signs += [*map(int, of_groups.values()), settings.min_insync_replicas or 1]
    return min(_REPLICAS, max(signs))


async def _ask_to_create(settings: KafkaSettings, broker: Contact, topic: tuple[Any, ...]) -> tuple[Any, Any]:
    creation = CreateTopicsRequest([topic], round(1000 * settings.timeout_s), validate_only=False)
    ((_, code, *detail),) = (await broker.connection.send(creation)).topic_errors
    if for_code(code) is NotControllerError:  # under ZooKeeper, a broker does not pass the request on
        cluster = await describe(broker.connection, [])
        if address := cluster.brokers.get(cluster.controller):
            controller = await open_connection(*address, broker.options)
            try:
                ((_, code, *detail),) = (await controller.send(creation)).topic_errors
            finally:
                controller.close()
    return for_code(code), detail
