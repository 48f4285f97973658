"""Prints the soundings that are on a topic: python consume.py HOST:PORT [TOPIC]"""

import sys

import msgpack
import numpy as np
from confluent_kafka import Consumer, KafkaError, KafkaException


def read_arrays(value: bytes) -> dict[str, np.ndarray]:
    message = msgpack.unpackb(value)
    if (message["schema_version"], message["kind"]) != (1, "soundings"):
        raise ValueError("not a soundings message of schema version 1")
    arrays = message["arrays"]
    return {name: np.frombuffer(a["data"], a["dtype"]).reshape(a["shape"]) for name, a in arrays.items()}


def print_soundings(arrays: dict[str, np.ndarray]) -> None:
    for row in np.flatnonzero(arrays["inputs_used"]):  # 0 means that nothing was retrieved
        place = f"{arrays['time'][row]}Z {arrays['latitude'][row]:.3f} {arrays['longitude'][row]:.3f}"
        print(f"{place} {arrays['air_temperature'][row, -1]:.1f} K at the lowest level")


def main(servers: str, topic: str = "iasi.l2") -> None:
    options = {"auto.offset.reset": "earliest", "enable.auto.commit": False, "enable.partition.eof": True}
    with Consumer({"bootstrap.servers": servers, "group.id": f"{topic}.example", **options}) as consumer:
        consumer.subscribe([topic])
        seen, finished = set(), set()
        while not finished or len(finished) < len(consumer.assignment()):
            if (record := consumer.poll(1)) is None:
                continue
            if error := record.error():
                if error.code() != KafkaError._PARTITION_EOF:
                    raise KafkaException(error)
                finished.add(record.partition())
            elif record.key() not in seen:  # delivery is at least once
                seen.add(record.key())
                print_soundings(read_arrays(record.value()))


if __name__ == "__main__":
    main(*sys.argv[1:])
