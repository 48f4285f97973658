import asyncio
import base64
import hashlib
import json
import socket
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import trustme
from jsonschema import Draft202012Validator

from formats.samples import make_footprints, make_soundings
from iasi_service.errors import ServiceError
from iasi_service.export.exporter import export
from iasi_service.export.wis2 import announce, notification, topics_for
from iasi_service.messages.schema import encode_soundings
from iasi_service.settings.loading import Settings
from iasi_service.settings.products import Wis2Settings
from iasi_service.transports.in_process import InProcessTransport
from iasi_service.transports.kafka import connect
from service.fakes import FAKE_RETRIEVER, read_topic, scan
from service.mosquitto import PASSWORD, USER, free_port, mosquitto, subscriber
from service.probes import assert_stop_cleanly, wait_for_log

IDENTITY = {"centre_id": "xx-test", "base_url": "https://data.example.org/iasi/"}


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with mosquitto(tmp_path_factory.mktemp("mosquitto")) as port:
        yield port


@pytest.fixture(scope="module")
def validate(data):
    schema = json.loads((data / "formats" / "wis2-notification-message.json").read_text())
    return Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER).validate


@pytest.fixture
def file(tmp_path):
    (tmp_path / "a product #1.nc").write_bytes(b"content")
    return tmp_path / "a product #1.nc"


def values(port, **changes):
    return {"broker": f"mqtt://127.0.0.1:{port}", "username": USER, "password": PASSWORD} | IDENTITY | changes


def test_retrieve_announces_its_file(run, monkeypatch, port, validate):
    monkeypatch.setattr("iasi_service.serve.retriever.load_retriever", lambda *_, **__: FAKE_RETRIEVER)
    for name, value in values(port).items():
        monkeypatch.setenv(f"IASI_L2_WIS2__{name.upper()}", value)
    with subscriber(port) as received:
        run("retrieve", "spectra.nc", "-o", ".", "--format", "bufr")
        ((topic, message),) = received(1)
    validate(message)
    (path,), (link,), properties = Path().glob("*.bin"), message["links"], message["properties"]
    assert topic == "origin/a/wis2/xx-test/data/core/weather/space-based-observations/metop-b/iasi"
    assert unquote(link["href"]) == f"https://data.example.org/iasi/{path.name}"
    assert (link["type"], link["length"]) == ("application/bufr", path.stat().st_size)
    assert base64.b64decode(properties["integrity"]["value"]) == hashlib.sha512(path.read_bytes()).digest()
    assert properties["start_datetime"] == "2021-03-04T05:06:07.089Z"
    assert properties["end_datetime"] == "2021-03-04T05:06:07.195Z"
    np.testing.assert_allclose(
        message["geometry"]["coordinates"][0][::2][:2], [[-150, 10], [-149.933, 10.029]], 0, 1e-3
    )


@pytest.mark.parametrize(
    ("longitude", "geometry"),
    [
        ([np.nan, np.nan], None),
        ([190, np.nan], {"type": "Point", "coordinates": [-170, 5]}),
        (
            [179, -179],
            {"type": "Polygon", "coordinates": [[[-180, 5], [180, 5], [180, 6], [-180, 6], [-180, 5]]]},
        ),
    ],
)
def test_undated_and_awkwardly_placed_footprints_give_a_valid_message(file, validate, longitude, geometry):
    where = make_footprints(2)
    where.time[:], where.latitude[:], where.longitude[:] = np.datetime64("NaT", "ms"), [5, 6], longitude
    validate(message := notification(Wis2Settings(**IDENTITY), "topic", file, where))
    assert message["geometry"] == geometry
    assert message["links"][0]["href"].endswith("/iasi/a%20product%20%231.nc")


def test_export_commits_a_result_only_once_each_format_is_written_and_announced(tmp_path, port, validate):
    async def scenario():
        transport, formats = InProcessTransport(), "netcdf, twt,bufr,hdf5"
        topics = Settings().kafka
        await transport.publish(topics.output_topic, b"key", encode_soundings(make_soundings(), "abc"))
        with pytest.raises(ServiceError, match="cannot be reached"):
            await export(transport, Settings(export_formats=formats, wis2=values(free_port())), tmp_path, 0)
        assert len(await read_topic(transport, topics.output_topic, topics.export_group)) == 1
        await export(transport, Settings(export_formats=formats, wis2=values(port)), tmp_path, 0)
        assert await read_topic(transport, topics.output_topic, topics.export_group) == []

    with subscriber(port) as received:
        asyncio.run(scenario())
        messages = [message for _, message in received(3)]
    for message in messages:
        validate(message)
    names = [unquote(message["links"][0]["href"]).rpartition("/")[2] for message in messages]
    (local,) = tmp_path.glob("*_twt.bin")
    assert sorted([*names, local.name]) == sorted(path.name for path in tmp_path.iterdir())
    assert [Path(name).suffix for name in names] == [".nc", ".bin", ".hdf"]


def test_export_waits_for_a_login_that_is_mended(kafka, topics, start, tmp_path, port):
    topics.send([(b"key", encode_soundings(make_soundings(), "abc"))], kafka.output_topic)
    (tmp_path / "password").write_text("a wrong password")
    given = {
        f"wis2__{name}": value for name, value in values(port, password="", password_file="password").items()
    }
    with subscriber(port) as received:
        exporting = start(
            "export", "out", "--format", "bufr", kafka=kafka, centre__designator="EDZW", **given
        )
        wait_for_log(exporting, "Not authorized; trying again")
        assert topics.committed(kafka.output_topic, kafka.export_group) == 0
        (tmp_path / "mended").write_text(PASSWORD)
        (tmp_path / "mended").replace(tmp_path / "password")
        ((_, message),) = received(1)
    assert_stop_cleanly(exporting)
    (path,) = (tmp_path / "out").glob("W_*_C_EDZW_*.bin")
    assert unquote(message["properties"]["data_id"]).endswith(path.name)
    assert topics.committed(kafka.output_topic, kafka.export_group) == 1


def test_tls_is_verified_and_the_password_may_be_in_a_file(tmp_path, file):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    with mosquitto(tmp_path, f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem\n") as port:
        secure = values(
            port, broker=f"mqtts://127.0.0.1:{port}", password=None, password_file=tmp_path / "password"
        )
        announce(Wis2Settings(**secure, ca_file=tmp_path / "ca.pem"), file, make_footprints(1))
        with pytest.raises(ServiceError, match="certificate verify failed"):
            announce(Wis2Settings(**secure), file, make_footprints(1))


def test_the_id_changes_with_the_content_only(file):
    ids = []
    for content in (b"one", b"one", b"two"):
        file.write_bytes(content)
        ids.append(notification(Wis2Settings(**IDENTITY), "topic", file, make_footprints(1))["id"])
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize("fault", [{"password": "a wrong password"}, {"topic": "forbidden/topic"}])
def test_a_refusal_is_not_taken_for_delivery(port, file, fault):
    with pytest.raises(ServiceError, match="refused the notification: Not authorized") as error:
        announce(Wis2Settings(**values(port, **fault)), file, make_footprints(1))
    assert "password" not in str(error.value)


def test_a_broker_that_is_down_or_silent_is_named(file):
    with pytest.raises(ServiceError, match=r"127\.0\.0\.1:\d+ cannot be reached"):
        announce(Wis2Settings(**values(free_port())), file, make_footprints(1))
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(ServiceError, match="not acknowledge"),
    ):
        announce(Wis2Settings(**values(silent.getsockname()[1], timeout_s=0.2)), file, make_footprints(1))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"broker": "mqtt://user:secret@127.0.0.1"}, "settings of their own"),
        ({"broker": "127.0.0.1:1883"}, "expected mqtt://"),
        ({"base_url": None}, "centre_id and base_url are needed"),
        ({"topic": "origin/#"}, "topic"),
    ],
)
def test_unusable_settings_are_refused(fault, cause):
    with pytest.raises(ValueError, match=cause):
        Wis2Settings(**values(1883, **fault))


def test_the_data_id_is_unique_to_the_data_whatever_the_name(file):
    ids = []
    for content in (b"one", b"one", b"two"):
        file.write_bytes(content)
        message = notification(Wis2Settings(**IDENTITY), "origin/a/wis2/topic", file, make_footprints(1))
        ids.append(message["properties"]["data_id"])
    assert ids[0] == ids[1] != ids[2] and ids[0].startswith("wis2/topic/")


@pytest.mark.parametrize(
    ("satellites", "endings"),
    [
        ([3, 5], ["space-based-observations/metop-b/iasi", "space-based-observations/metop-c/iasi"]),
        ([4, -1], ["experimental/space-based-observations/iasi"]),
    ],
)
def test_only_topics_of_wmos_hierarchy_are_used(satellites, endings):
    (where := make_footprints(2)).satellite[:] = satellites
    expected = [f"origin/a/wis2/xx-test/data/core/weather/{ending}" for ending in endings]
    assert topics_for(Wis2Settings(**IDENTITY), where) == expected


def test_a_granule_that_was_written_but_not_announced_is_announced_after_a_restart(
    kafka, topics, tmp_path, port
):
    async def run(mqtt_port):
        async with connect(kafka, patient=False) as transport:
            await export(
                transport, Settings(kafka=kafka, export_granule_s=8, wis2=values(mqtt_port)), tmp_path, 0
            )

    topics.send_results(scan([0]))
    with pytest.raises(ServiceError, match="cannot be reached"):
        asyncio.run(run(free_port()))
    assert topics.committed(kafka.output_topic, kafka.export_group) == 0
    with subscriber(port) as received:
        asyncio.run(run(port))
        ((_, message),) = received(1)
    (path,) = tmp_path.glob("*.nc")
    assert unquote(message["links"][0]["href"]).endswith(path.name)
