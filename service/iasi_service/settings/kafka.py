"""The settings under `kafka`: where the broker is, how to log in, and what the topics are called."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, FilePath, SecretStr, model_validator

from iasi_service.settings.secret_files import read_secret

_SECRETS = ("sasl_username", "sasl_password", "ssl_key_password")
_EXTENSION = r"[A-Za-z]+=[ -+\--~]+"  # RFC 7628, section 3.1, but without commas


def _checked_servers(text: str) -> str:
    servers = [server.strip() for server in text.split(",")]
    for server in servers:
        match = re.fullmatch(r"(?:[\w.-]+|\[[\w:.%]+\])(?::(\d{1,5}))?", server)
        if not match or int(match[1] or 0) > 65535:
            raise ValueError("expected host:port, or several with commas between them")
    return ",".join(servers)


def _checked_url(text: str) -> str:
    if "@" in text:  # it would show in logs
        raise ValueError("give the client's id and secret as sasl_username and sasl_password")
    address = urlsplit(text)
    if address.scheme not in ("http", "https") or not address.hostname or address.port == 0:
        raise ValueError("expected https://host/path")
    return text


_Servers = Annotated[str, AfterValidator(_checked_servers)]
_Secret = Annotated[SecretStr, Field(min_length=1)]
_KafkaName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]


class KafkaSettings(BaseModel):
    """docs/settings.md describes each one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    bootstrap_servers: _Servers | None = None
    input_topic: _KafkaName = "iasi.l1c"
    output_topic: _KafkaName = "iasi.l2"
    dead_letter_topic: _KafkaName = "iasi.dead"
    calibration_topic: _KafkaName = "iasi.calibration"
    serve_group: _KafkaName = "iasi-l2-serve"
    export_group: _KafkaName = "iasi-l2-export"
    replay_group: _KafkaName = "iasi-l2-replay"
    create_topics: bool = True
    partitions: int = Field(default=4, ge=1, le=10_000)
    replicas: Annotated[int, Field(ge=1, le=100)] | None = None
    min_insync_replicas: Annotated[int, Field(ge=1, le=100)] | None = None
    timeout_s: float = Field(default=20.0, gt=0)
    session_timeout_s: float = Field(default=10.0, ge=1, le=300)

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    ssl_ca_file: FilePath | None = None
    ssl_cert_file: FilePath | None = None
    ssl_key_file: FilePath | None = None
    ssl_key_password: _Secret | None = None
    ssl_key_password_file: FilePath | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    sasl_username: _Secret | None = None
    sasl_username_file: FilePath | None = None
    sasl_password: _Secret | None = None
    sasl_password_file: FilePath | None = None
    sasl_oauth_token_url: Annotated[str, AfterValidator(_checked_url)] | None = None
    sasl_oauth_scope: str | None = None
    sasl_oauth_token_file: FilePath | None = None
    sasl_oauth_extensions: Annotated[str, Field(pattern=f"^{_EXTENSION}(,{_EXTENSION})*$")] | None = None
    allow_plaintext_credentials: bool = False

    @property
    def topics(self) -> tuple[str, ...]:
        """The input, output and dead-letter topics."""
        return self.input_topic, self.output_topic, self.dead_letter_topic

    @property
    def replay_marks_topic(self) -> str:
        """Where `replay` notes how far it has come."""
        return f"{self.dead_letter_topic[:240]}.replayed"

    def secret(self, name: str) -> str | None:
        """Its value, or the content of its file."""
        return read_secret(self, "kafka", name)

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        if len(set(self.topics)) < len(self.topics):
            raise ValueError("the input, output and dead-letter topics must differ")
        if self.calibration_topic in self.topics:
            raise ValueError("the calibration topic must differ from the others")
        return self

    @model_validator(mode="after")
    def _replicas_can_be_in_sync(self) -> Self:
        if (self.min_insync_replicas or 0) > (self.replicas or 3):
            raise ValueError(
                "min_insync_replicas is above the number of replicas, so nothing could be published"
            )
        return self

    @model_validator(mode="after")
    def _security_is_consistent(self) -> Self:
        """The client would ignore what its protocol does not use, and connect unprotected."""
        protocol = self.security_protocol
        given = sorted(name for name, value in self if value != type(self).model_fields[name].default)
        for name in given:
            if name.startswith(("ssl_", "sasl_")) and name.split("_")[0].upper() not in protocol:
                raise ValueError(f"{name} is set, but security_protocol {protocol} would not use it")
        for name in _SECRETS:
            sources = {name, f"{name}_file"}.intersection(given)
            if len(sources) == 2:
                raise ValueError(f"give {name} or {name}_file, not both")
            if (
                not sources
                and name.startswith("sasl_")
                and "SASL" in protocol
                and not self.sasl_oauth_token_file
            ):
                raise ValueError(f"security_protocol {protocol} needs {name} or {name}_file")
        if not self.ssl_cert_file and any(name.startswith("ssl_key_") for name in given):
            raise ValueError("a client key needs ssl_cert_file")
        if protocol == "SASL_PLAINTEXT" and not self.allow_plaintext_credentials:
            raise ValueError(
                "security_protocol SASL_PLAINTEXT sends credentials unencrypted: "
                "use SASL_SSL, or set allow_plaintext_credentials"
            )
        self._check_oauth(given)
        return self

    def _check_oauth(self, given: list[str]) -> None:
        own = [name for name in given if name.startswith("sasl_oauth_")]
        if self.sasl_mechanism != "OAUTHBEARER":
            if own:
                raise ValueError(f"{own[0]} is set, but only sasl_mechanism OAUTHBEARER would use it")
        elif bool(self.sasl_oauth_token_url) == bool(self.sasl_oauth_token_file):
            raise ValueError("OAUTHBEARER needs either sasl_oauth_token_url or sasl_oauth_token_file")
        elif self.sasl_oauth_token_file:
            for name in given:
                if name.startswith(("sasl_username", "sasl_password", "sasl_oauth_scope")):
                    raise ValueError(f"{name} is set, but sasl_oauth_token_file would not use it")
        elif urlsplit(self.sasl_oauth_token_url).scheme == "http" and not self.allow_plaintext_credentials:
            raise ValueError(
                "sasl_oauth_token_url would get the credentials unencrypted: "
                "use https, or set allow_plaintext_credentials"
            )
