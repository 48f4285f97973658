"""The first contact with the cluster: find a broker that answers, and log in."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

from aiokafka.conn import AIOKafkaConnection, collect_hosts, create_conn
from aiokafka.errors import (
    KafkaConnectionError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
    for_code,
)
from aiokafka.protocol.admin import SaslAuthenticateRequest
from aiokafka.protocol.metadata import MetadataRequest

from iasi_service.errors import BrokerDownError, ServiceError
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.kafka.requests import client_options

_HEAD_START_S = 0.25  # of each address over the next, as in RFC 8305


class Contact(NamedTuple):
    """A connection, and the options with which a client starts from the same broker."""

    connection: AIOKafkaConnection
    options: dict[str, Any]


@asynccontextmanager
async def contact(settings: KafkaSettings) -> AsyncIterator[Contact]:
    """The bootstrap servers race. aiokafka tries them in turn, and waits long for one that is silent."""
    options = client_options(settings)
    if provider := options["sasl_oauth_token_provider"]:
        await provider.current()
    hosts = collect_hosts(settings.bootstrap_servers)
    tries = [
        asyncio.create_task(_log_in(host, port, options, turn * min(_HEAD_START_S, 1 / len(hosts))))
        for turn, (host, port, _) in enumerate(hosts)
    ]
    try:
        connection = await _first_to_answer(settings, tries)
        for attempt in tries:
            attempt.cancel()
        host = f"[{connection.host}]" if ":" in connection.host else connection.host
        yield Contact(connection, options | {"bootstrap_servers": f"{host}:{connection.port}"})
    finally:
        for attempt in tries:
            attempt.cancel()
        for outcome in await asyncio.gather(*tries, return_exceptions=True):
            if isinstance(outcome, AIOKafkaConnection):
                outcome.close()  # not awaited, since a broker that hangs would not say goodbye


async def open_connection(host: str, port: int, options: dict[str, Any]) -> AIOKafkaConnection:
    """To one broker, with the options of a client."""
    return await create_conn(host, port, **{k: v for k, v in options.items() if k != "bootstrap_servers"})


async def _log_in(host: str, port: int, options: dict[str, Any], delay_s: float) -> AIOKafkaConnection:
    await asyncio.sleep(delay_s)
    connection = await open_connection(host, port, options)
    try:
        if options["sasl_oauth_token_provider"]:
            # A refused token gets a challenge, which aiokafka takes for success. The verdict follows this
            # reply (RFC 7628, section 3.2.3), which after a good login is only out of place.
            verdict = await connection.send(SaslAuthenticateRequest(b"\x01"))
            if for_code(verdict.error_code) is SaslAuthenticationFailed:
                raise SaslAuthenticationFailed
        if not (await connection.send(MetadataRequest([]))).brokers:
            raise ConnectionRefusedError  # the cluster is still starting
    except BaseException:
        connection.close()
        raise
    return connection


async def _first_to_answer(
    settings: KafkaSettings, tries: list[asyncio.Task[AIOKafkaConnection]]
) -> AIOKafkaConnection:
    errors: list[Exception] = []
    for attempt in asyncio.as_completed(tries, timeout=settings.timeout_s):
        try:
            return await attempt
        except (KafkaError, OSError) as error:  # TimeoutError is one
            errors.append(error)
    kind, cause = _most_telling(settings, errors)
    raise kind(f"Kafka at {settings.bootstrap_servers}: cannot connect: {cause}")


def _most_telling(settings: KafkaSettings, errors: list[Exception]) -> tuple[type[ServiceError], str]:
    """A refused login does not pass by itself, as a broker that is down does."""

    def first(*kinds: type[Exception]) -> Any:
        return next((error for error in errors if isinstance(error, kinds)), None)

    if error := first(ssl.SSLCertVerificationError):
        return ServiceError, f"its certificate is not trusted ({error.verify_message}); see kafka.ssl_ca_file"
    if first(SaslAuthenticationFailed):  # the broker's text may quote the user name
        if settings.sasl_mechanism == "OAUTHBEARER":
            source = "sasl_oauth_token_file" if settings.sasl_oauth_token_file else "sasl_oauth_token_url"
            return ServiceError, f"it refuses the token of kafka.{source}"
        return ServiceError, "it refuses kafka.sasl_username or sasl_password"
    if first(UnsupportedSaslMechanismError):
        return ServiceError, f"it does not offer kafka.sasl_mechanism {settings.sasl_mechanism}"
    if first(ssl.SSLError, ConnectionResetError, KafkaConnectionError):  # as does one that is stopping
        hint = "see kafka.security_protocol and, for mutual TLS, ssl_cert_file"
        return BrokerDownError, f"it closed the connection; {hint}"
    if first(TimeoutError):
        return BrokerDownError, f"no answer in {settings.timeout_s:g} s"
    if error := first(KafkaError):
        return BrokerDownError if error.retriable else ServiceError, f"{error}; see kafka.security_protocol"
    return BrokerDownError, "the broker is unreachable"
