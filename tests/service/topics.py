"""A test's topics, written and read with confluent-kafka."""

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.schema import decode_soundings, decode_spectra, encode_soundings
from service.fakes import fake_retrieve, numbered_lines
from service.probes import PATIENCE_S


def results_of(spectra):
    return [
        (key, encode_soundings(fake_retrieve(decode_spectra(value)), "fake"))
        for key, value in spectra_messages(spectra)
    ]


class Topics:
    """They keep the producer's time stamps, as topics that others created do, and take messages of 4 MB."""

    def __init__(self, kafka):
        self._kafka = kafka
        self._client = {"bootstrap.servers": kafka.bootstrap_servers, "log_level": 0}

    def __enter__(self):
        admin = AdminClient(self._client)
        roomy = {"max.message.bytes": "4000000"}
        wanted = [NewTopic(name, self._kafka.partitions, config=roomy) for name in self._kafka.topics]
        for creation in admin.create_topics(wanted, operation_timeout=30).values():
            creation.result(PATIENCE_S)
        return self

    def __exit__(self, *_):
        """A broker that restarts is slower for each partition that it has."""
        admin = AdminClient(self._client)
        for deletion in admin.delete_topics(list(self._kafka.topics)).values():
            deletion.result(PATIENCE_S)

    def send(self, messages, topic=None, codec="none", **details):
        """Pairs of key and value, by default to the input topic."""
        options = {"message.max.bytes": 4_000_000, "compression.type": codec, "enable.idempotence": True}
        producer, errors = Producer(self._client | options), []
        for key, value in messages:
            name = topic or self._kafka.input_topic
            producer.produce(name, value, key, on_delivery=lambda error, _: errors.append(error), **details)
        assert producer.flush(PATIENCE_S) == 0
        assert not any(errors), errors

    def send_lines(self, numbers, **details):
        """One message for each scan line number."""
        self.send(spectra_messages(numbered_lines(numbers)), **details)

    def send_results(self, spectra, key=None, **details):
        """The messages of `serve` for these spectra, by default under the keys of `ingest`."""
        self.send(
            [(key or own, value) for own, value in results_of(spectra)], self._kafka.output_topic, **details
        )

    def delete_before(self, topic, offset, partition=0):
        """As retention does."""
        admin = AdminClient(self._client)
        for deletion in admin.delete_records([TopicPartition(topic, partition, offset)]).values():
            deletion.result(PATIENCE_S)

    def read(self, topic):
        """All that is on the topic now."""
        count = 1 if topic == self._kafka.calibration_topic else self._kafka.partitions
        options = {"group.id": "unused", "enable.auto.commit": False, "enable.partition.eof": True}
        with Consumer(self._client | options | {"fetch.wait.max.ms": 10}) as consumer:
            unfinished, records = set(range(count)), []
            consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unfinished])
            while unfinished:
                record = consumer.poll(PATIENCE_S)
                if not record.error():
                    records.append(record)
                else:
                    assert record.error().code() == KafkaError._PARTITION_EOF, record.error()
                    unfinished.discard(record.partition())
        return records

    def results(self):
        return [decode_soundings(record.value())[0] for record in self.read(self._kafka.output_topic)]

    def published_lines(self):
        return sorted(int(soundings.footprints.scan_line[0]) for soundings in self.results())

    def committed(self, topic, group):
        """The number of messages that the group is done with."""
        with Consumer(self._client | {"group.id": group}) as consumer:
            partitions = [TopicPartition(topic, number) for number in range(self._kafka.partitions)]
            return sum(max(0, place.offset) for place in consumer.committed(partitions, PATIENCE_S))
