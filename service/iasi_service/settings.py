"""Settings, from a TOML file, IASI_L2_* variables and command-line options, the later winning."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    InitSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from iasi_retrieval.errors import InputError

_PREFIX = "IASI_L2_"


def _none_if_off(value: Any) -> Any:
    return None if str(value).strip().lower() in ("off", "none", "false", "inf") else value


def _checked_servers(text: str) -> str:
    servers = [server.strip() for server in text.split(",")]
    for server in servers:
        match = re.fullmatch(r"(?:[\w.-]+|\[[\w:.%]+\])(?::(\d{1,5}))?", server)
        if not match or int(match[1] or 0) > 65535:
            raise ValueError("expected host:port, or several with commas between them")
    return ",".join(servers)


def _checked_co2(ppm: float) -> float:
    from iasi_retrieval.forward.trace_gases import check_co2  # slow to load, and seldom needed

    check_co2(ppm)
    return ppm


_Servers = Annotated[str, AfterValidator(_checked_servers)]
_KafkaName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]
_Budget = Annotated[Annotated[float, Field(ge=0)] | None, BeforeValidator(_none_if_off)]


class KafkaSettings(BaseModel):
    """Where the broker is, and what the topics and consumer groups are called."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    bootstrap_servers: _Servers | None = None
    input_topic: _KafkaName = "iasi.l1c"
    output_topic: _KafkaName = "iasi.l2"
    dead_letter_topic: _KafkaName = "iasi.dead"
    serve_group: _KafkaName = "iasi-l2-serve"
    export_group: _KafkaName = "iasi-l2-export"
    partitions: int = Field(default=4, ge=1, le=10_000)
    timeout_s: float = Field(default=20.0, gt=0)

    @property
    def topics(self) -> tuple[str, ...]:
        """The input, output and dead-letter topics."""
        return self.input_topic, self.output_topic, self.dead_letter_topic

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        if len(set(self.topics)) < len(self.topics):
            raise ValueError("the input, output and dead-letter topics must differ")
        return self


class Settings(BaseSettings):
    """docs/service.md describes each one."""

    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_nested_delimiter="__", env_ignore_empty=True, allow_inf_nan=False
    )

    bundle: Path | None = None
    co2_ppm: Annotated[float, AfterValidator(_checked_co2)] | None = None
    error_covariance: bool = False
    latency_budget_s: _Budget = 30.0
    microwave_wait_s: float = Field(default=20.0, ge=0)
    microwave_keep_s: float = Field(default=1800.0, ge=0)
    http_host: str = "127.0.0.1"
    http_port: int = Field(default=8461, ge=0, le=65535)
    kafka: KafkaSettings = KafkaSettings()


def load_settings(config: Path | None = None, **options: Any) -> Settings:
    """All sources merged. An option that is None was not given."""
    from_file = _read_toml(config) if config else {}

    class Layered(Settings):
        @classmethod
        def settings_customise_sources(
            cls,
            settings_cls: type[BaseSettings],
            init_settings: PydanticBaseSettingsSource,
            env_settings: PydanticBaseSettingsSource,
            dotenv_settings: PydanticBaseSettingsSource,
            file_secret_settings: PydanticBaseSettingsSource,
        ) -> tuple[PydanticBaseSettingsSource, ...]:
            return init_settings, env_settings, InitSettingsSource(settings_cls, from_file)

    try:
        return Layered(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        raise InputError("; ".join(_describe(problem) for problem in error.errors())) from None
    except SettingsError as error:
        raise InputError(f"invalid setting: {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error


def _describe(problem: Any) -> str:
    """The value is left out, since a setting may be a secret."""
    path = [str(part) for part in problem["loc"]]
    cause = "no such setting" if problem["type"] == "extra_forbidden" else problem["msg"]
    cause = cause.removeprefix("Value error, ")
    return f"setting {'.'.join(path)} ({_PREFIX}{'__'.join(path).upper()}): {cause}"
