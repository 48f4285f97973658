"""WIS2 notification messages, and their publication over MQTT."""

import base64
import hashlib
import json
import ssl
import time
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import numpy as np
import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from iasi_retrieval.batches.footprints import SATELLITE_NAMES, Footprints
from iasi_service.errors import ServiceError
from iasi_service.settings.products import Wis2Settings
from iasi_service.settings.secret_files import read_secret

_CONFORMANCE = "http://wis.wmo.int/spec/wnm/1/conf/core"
_MEDIA_TYPES = {".nc": "application/x-netcdf", ".bin": "application/bufr", ".bufr": "application/bufr"}
_NOT_FOR_EXCHANGE = "_twt.bin"  # EUMETSAT's layout needs its local table
_PORTS = {"mqtt": 1883, "mqtts": 8883}
# From wmo-im/wis2-topic-hierarchy: the table weather/space-based-observations/index-flat.csv, and the
# permission /per/core/publishing, by which anything may follow `experimental`.
_IN_HIERARCHY = ("metop-b", "metop-c")
_APPROVED = "/weather/space-based-observations/{satellite}"
_EXPERIMENTAL = "/weather/experimental/space-based-observations"


def announce(settings: Wis2Settings, path: Path, where: Footprints) -> None:
    """Publish the notification of a complete file. Returns once the broker has acknowledged it."""
    if path.name.endswith(_NOT_FOR_EXCHANGE):
        return
    for topic in topics_for(settings, where):
        _publish(settings, topic, json.dumps(notification(settings, topic, path, where)))


def topics_for(settings: Wis2Settings, where: Footprints) -> list[str]:
    """One for each satellite of the file. Those that WMO's hierarchy lacks share an experimental topic."""
    topics = []
    for code in np.unique(where.satellite).tolist():
        satellite, topic = SATELLITE_NAMES.get(code, "metop").lower(), settings.topic
        if satellite not in _IN_HIERARCHY:
            topic = topic.replace(_APPROVED, _EXPERIMENTAL)
        topics.append(topic.replace("{centre_id}", str(settings.centre_id)).replace("{satellite}", satellite))
    return list(dict.fromkeys(topics))


def notification(settings: Wis2Settings, topic: str, path: Path, where: Footprints) -> dict[str, Any]:
    """Its id follows from the file, so that WIS2 drops the repeat when a result is delivered twice.

    A name may come again with other content, so `data_id`, which must be unique, has the content's digest.
    """
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha512").digest()
    checksum = base64.b64encode(digest).decode()
    name = quote(bytes(Path(path.name)), safe=",")
    address = f"{str(settings.base_url).rstrip('/')}/{name}"
    properties = {
        "pubtime": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        "data_id": f"{topic.removeprefix('origin/a/')}/{digest[:8].hex()}/{name}",
        "metadata_id": settings.metadata_id or f"urn:wmo:md:{settings.centre_id}:iasi-l2",
        "integrity": {"method": "sha512", "value": checksum},
        **_period(where),
    }
    media_type = _MEDIA_TYPES.get(path.suffix.lower(), "application/x-hdf5")
    return {
        "id": str(uuid.uuid5(uuid.NAMESPACE_URL, f"{topic} {address}#{checksum}")),
        "conformsTo": [_CONFORMANCE],
        "type": "Feature",
        "geometry": _geometry(where),
        "properties": properties,
        "links": [{"href": address, "rel": "canonical", "type": media_type, "length": path.stat().st_size}],
    }


def _period(where: Footprints) -> dict[str, str | None]:
    if not (times := where.time[~np.isnat(where.time)]).size:
        return {"datetime": None}
    return {"start_datetime": f"{times.min()}Z", "end_datetime": f"{times.max()}Z"}


def _geometry(where: Footprints) -> dict[str, Any] | None:
    """The bounding box. Across the date line it goes round the globe, as a polygon may not cross there."""
    located = (np.abs(where.latitude) <= 90) & (np.abs(where.longitude) <= 360)
    if not located.any():
        return None
    latitude, longitude = where.latitude[located], (where.longitude[located] + 180) % 360 - 180
    south, north, west, east = (
        float(pick(one)) for one in (latitude, longitude) for pick in (np.min, np.max)
    )
    if (south, west) == (north, east):
        return {"type": "Point", "coordinates": [west, south]}
    if east - west > 180:
        west, east = -180.0, 180.0
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Polygon", "coordinates": [ring]}


def _publish(settings: Wis2Settings, topic: str, payload: str) -> None:
    """Over a connection of its own: none can then go stale between two overpasses.

    paho's `publish.single` has no deadline, and takes a refused message for a delivered one.
    """
    address, answers = urlsplit(str(settings.broker)), []
    client = mqtt.Client(CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    client.connect_timeout = settings.timeout_s
    if settings.username:
        client.username_pw_set(settings.username, read_secret(settings, "wis2", "password"))

    def on_connect(_client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            answers.append(reason)
        else:
            client.publish(topic, payload, qos=1)

    client.on_connect = on_connect
    client.on_publish = lambda _client, _data, _id, reason, _properties: answers.append(reason)
    deadline = time.monotonic() + settings.timeout_s
    try:
        if address.scheme == "mqtts":
            client.tls_set_context(ssl.create_default_context(cafile=settings.ca_file))
        client.connect(str(address.hostname), address.port or _PORTS[address.scheme])
        while not answers and time.monotonic() < deadline and client.loop(0.1) == mqtt.MQTT_ERR_SUCCESS:
            pass
    except OSError as error:
        raise ServiceError(f"the WIS2 broker {settings.broker} cannot be reached: {error}") from error
    finally:
        client.disconnect()
    if not answers:
        raise ServiceError(f"the WIS2 broker {settings.broker} did not acknowledge the notification")
    if answers[0].is_failure:
        raise ServiceError(f"the WIS2 broker {settings.broker} refused the notification: {answers[0]}")
