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


def footprint_ids(arrays: dict[str, np.ndarray], key: bytes | None) -> list[tuple]:
    """Delivery is at least once. Keys do not tell a repeat, since a producer may give one to many results."""
    count = len(arrays["time"])
    numbers = [arrays.get(name, np.full(count, -1)) for name in ("satellite", "field_of_view")]
    places = [np.nan_to_num(arrays[name], nan=999).round(2) for name in ("latitude", "longitude")]
    table = np.column_stack([*numbers, arrays["time"].astype(np.int64), *places])
    named = (table[:, :2] != -1).all(axis=1) & ~np.isnat(arrays["time"])
    # Without a scan position, equal rows may be different spectra. Only the whole message can then repeat.
    return [tuple(table[row]) if named[row] else (key, table.tobytes(), row) for row in range(count)]


def print_sounding(arrays: dict[str, np.ndarray], row: int) -> None:
    if arrays["inputs_used"][row]:  # 0 means that nothing was retrieved
        place = f"{arrays['time'][row]}Z {arrays['latitude'][row]:.3f} {arrays['longitude'][row]:.3f}"
        print(f"{place} {arrays['air_temperature'][row, -1]:.1f} K at the lowest level")


def main(servers: str, topic: str = "iasi.l2") -> None:
    options = {"auto.offset.reset": "earliest", "enable.auto.commit": False, "enable.partition.eof": True}
    options["isolation.level"] = "read_committed"
    with Consumer({"bootstrap.servers": servers, "group.id": f"{topic}.example", **options}) as consumer:
        consumer.subscribe([topic])
        seen, finished, repeats = set(), set(), 0
        while not finished or len(finished) < len(consumer.assignment()):
            if (record := consumer.poll(1)) is None:
                continue
            if error := record.error():
                if error.code() != KafkaError._PARTITION_EOF:
                    raise KafkaException(error)
                finished.add(record.partition())
                continue
            arrays = read_arrays(record.value())
            for row, footprint in enumerate(footprint_ids(arrays, record.key())):
                if footprint in seen:
                    repeats += 1
                else:
                    seen.add(footprint)
                    print_sounding(arrays, row)
    print(f"repeated footprints passed over: {repeats}", file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
