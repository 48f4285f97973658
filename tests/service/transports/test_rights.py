"""Each command with exactly the ACLs of docs/security.md, and logins with a token."""

import asyncio
import base64
import json
import re
import secrets
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from confluent_kafka.admin import AclBinding, AclBindingFilter, AdminClient

from formats.samples import make_spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_service.errors import BrokerDownError, ServiceError
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.calibrations import History, unpin_message
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.kafka import connect
from iasi_service.transports.kafka.calibration_topic import read_calibrations, write_to_calibrations
from service.calibrate.feed import Feed
from service.fakes import read_topic
from service.probes import PATIENCE_S, assert_stop_cleanly, log_lines, metric, wait_for, wait_for_log

MANUAL = Path(__file__).parents[3] / "docs" / "security.md"


def token(user, life_s=3600):
    parts = {"alg": "none"}, {"sub": user, "iat": int(time.time()) - 7200, "exp": int(time.time()) + life_s}
    return "".join(
        f"{base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip('=')}." for part in parts
    )


def documented_rights(command, kafka):
    """Triples of kind, name and operation."""
    defaults = KafkaSettings()
    own = {
        getattr(defaults, name): getattr(kafka, name)
        for name in [*KafkaSettings.model_fields, "replay_marks_topic"]
        if name.endswith(("_topic", "_group"))
    }
    (row,) = re.findall(rf"^\| `{command}` \|(.*)\|$", MANUAL.read_text(), re.MULTILINE)
    columns = [("TOPIC", "READ"), ("TOPIC", "WRITE"), ("GROUP", "READ")]
    cells = zip(columns, row.split("|"), strict=True)
    return [
        (kind, own[name], operation)
        for (kind, operation), cell in cells
        for name in re.findall("`(.*?)`", cell)
    ]


@pytest.fixture
def oauth(broker, kafka):
    secure = {"security_protocol": "SASL_SSL", "ssl_ca_file": broker.folder / "ca.pem"}
    return kafka.model_copy(
        update={"bootstrap_servers": broker.addresses["SASL"], "sasl_mechanism": "OAUTHBEARER"} | secure
    )


@pytest.fixture
def login_with(broker, oauth, tmp_path):
    """Settings for a new user, who has these rights and no others."""

    def new_user(rights):
        user, admin = secrets.token_hex(4), AdminClient({"bootstrap.servers": broker.address})
        acls = [
            AclBinding(kind, name, "LITERAL", f"User:{user}", "*", right, "ALLOW")
            for kind, name, right in rights
        ]
        for creation in admin.create_acls(acls).values() if acls else ():
            creation.result(PATIENCE_S)
        # The controller answers before the broker has applied them.
        own = AclBindingFilter("ANY", None, "ANY", f"User:{user}", None, "ANY", "ANY")
        wait_for(lambda: len(admin.describe_acls(own).result(PATIENCE_S)) == len(set(rights)))
        (tmp_path / user).write_text(token(user))
        return oauth.model_copy(update={"sasl_oauth_token_file": tmp_path / user})

    return new_user


def test_the_documented_rights_are_enough_for_each_command(kafka, topics, start, login_with, tmp_path):
    def run(command, *arguments, more=(), **options):
        return start(
            command, *arguments, kafka=login_with([*documented_rights(command, kafka), *more]), **options
        )

    with create_spectra_file(tmp_path / "spectra.nc") as file:
        file.append(make_spectra())
    topics.send([(b"junk", b"junk")])
    topics.send([(b"junk", b"junk")], kafka.output_topic)
    serving, ingesting = run("serve", fake=0), run("ingest", "spectra.nc")
    assert ingesting.wait(PATIENCE_S) == 0
    wait_for(lambda: topics.committed(kafka.input_topic, kafka.serve_group) == 2, serving)
    assert_stop_cleanly(serving)
    assert run("export", "products", "--granule", 180, "--idle-timeout", 1).wait(PATIENCE_S) == 0
    assert len(list(tmp_path.glob("products/*.nc"))) == 1
    replaying = run("replay", more=[("TOPIC", kafka.replay_marks_topic, "CREATE")])
    assert replaying.wait(PATIENCE_S) == 0
    assert "replayed: 2" in replaying.log.read_text() and "WARNING" not in replaying.log.read_text()
    assert len(topics.read(kafka.input_topic)) == len(topics.read(kafka.output_topic)) == 3


def test_the_documented_rights_are_enough_to_follow_calibrations(bundle, kafka, topics, start, login_with):
    def run(command, *arguments, more=(), **options):
        login = login_with([*documented_rights(command, kafka), *more])
        return start(*command.split(), *arguments, kafka=login, **options)

    feed, creating = Feed(bundle), [("TOPIC", kafka.calibration_topic, "CREATE")]
    feed.extra_noise_k[6] = 5  # which is the quickest way to a calibration
    topics.send([(b"junk", b"junk"), *spectra_messages(*feed.lines(1))])
    calibrating = run("calibrate --follow", more=creating)
    wait_for_log(calibrating, "published calibration")
    serving, pinning = run("serve --calibration follow", fake=0), run("calibrations", "--back")
    assert pinning.wait(PATIENCE_S) == 0
    wait_for_log(serving, "in force: no calibration, pinned")
    wait_for(lambda: topics.committed(kafka.input_topic, kafka.serve_group) == 6, serving)
    assert metric(calibrating, "calibrate_messages_total", fate="unreadable") == 1
    assert_stop_cleanly(calibrating, serving)


def test_the_right_to_read_calibrations_is_named_when_it_is_missing(bundle, kafka, login_with):
    asyncio.run(read_calibrations(kafka, History(bundle)))
    asyncio.run(write_to_calibrations(kafka, unpin_message(), History(bundle)))
    login = login_with([("TOPIC", kafka.calibration_topic, "WRITE")])
    with pytest.raises(ServiceError, match=f"needs the ACL Read on the topic {kafka.calibration_topic}"):
        asyncio.run(read_calibrations(login, History(bundle)))


@pytest.mark.parametrize("withheld", range(4))
def test_each_right_of_serve_is_needed_and_named_when_it_is_missing(kafka, topics, login_with, withheld):
    rights = documented_rights("serve", kafka)
    kind, name, operation = rights.pop(withheld)
    settings = login_with([*rights, (kind, name, "DESCRIBE")])

    async def work_as_serve():
        async with connect(settings, patient=True) as transport:
            await read_topic(transport, kafka.input_topic, kafka.serve_group)
            for topic in (kafka.output_topic, kafka.dead_letter_topic):
                await transport.publish(topic, None, b"value")

    topics.send_lines([1])
    with pytest.raises(
        ServiceError, match=f"(?=.*{name}).*not authorized.*ACL {operation.title()} on the {kind.lower()}"
    ):
        asyncio.run(work_as_serve())


@pytest.mark.parametrize(
    ("operations", "exists", "cause"),
    [
        ([], True, "no ACL that lets it describe {}$"),
        (["DESCRIBE"], True, "needs the ACL Write on the topic {}$"),
        (["WRITE"], False, "needs the ACL Create on the topic {}, which is missing"),
    ],
)
def test_ingest_names_the_right_that_it_lacks(
    request, kafka, start, login_with, tmp_path, operations, exists, cause
):
    if exists:
        request.getfixturevalue("topics")
    with create_spectra_file(tmp_path / "spectra.nc") as file:
        file.append(make_spectra())
    ingesting = start(
        "ingest", "spectra.nc", kafka=login_with([("TOPIC", kafka.input_topic, one) for one in operations])
    )
    assert ingesting.wait(PATIENCE_S) == 1
    assert re.search(cause.format(kafka.input_topic), log_lines(ingesting)[-1]["message"])


@pytest.fixture
def issuer(broker):
    """A token endpoint. It notes each request, and answers with its `status` and `token`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.requests.append((base64.b64decode(self.headers["Authorization"].split()[1]), body))
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(json.dumps({"access_token": server.token, "expires_in": 3600}).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.token = [], 200, token(broker.user)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


def publish_with(oauth, issuer):
    client = {"sasl_username": "a client", "sasl_password": "se:cret", "sasl_oauth_scope": "kafka"}
    url = {
        "sasl_oauth_token_url": f"http://127.0.0.1:{issuer.server_port}/token",
        "allow_plaintext_credentials": True,
    }
    settings = KafkaSettings(
        **oauth.model_dump() | client | url | {"sasl_oauth_extensions": "cluster=a-1,pool=b"}
    )

    async def scenario():
        async with connect(settings, patient=False) as transport:
            await transport.publish(settings.input_topic, None, b"value")

    asyncio.run(scenario())


def test_a_token_is_fetched_with_the_clients_credentials(oauth, topics, issuer):
    publish_with(oauth, issuer)
    assert set(issuer.requests) == {(b"a+client:se%3Acret", b"grant_type=client_credentials&scope=kafka")}
    assert len(topics.read(oauth.input_topic)) == 1


@pytest.mark.parametrize(
    ("fault", "kind", "cause"),
    [
        ({"status": 401}, ServiceError, "refuses with status 401"),
        ({"status": 503}, BrokerDownError, "answers with status 503"),
        ({"token": "two\nlines"}, ServiceError, "no usable access_token"),
        ({"token": token("anyone", life_s=-3600)}, ServiceError, "refuses the token"),
    ],
    ids=["refused", "away", "garbled", "expired"],
)
def test_a_failure_of_the_token_is_named(oauth, issuer, fault, kind, cause):
    vars(issuer).update(fault)
    with pytest.raises(kind, match=cause) as failure:
        publish_with(oauth, issuer)
    assert failure.type is kind and issuer.token not in str(failure.value)
