"""Settings, from a TOML file, IASI_L2_* variables and command-line options, the later winning."""

import os
import re
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    InitSettingsSource,
    NoDecode,
    SettingsConfigDict,
    SettingsError,
)

from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.products.centre import Centre
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.settings.products import Formats, Wis2Settings

_PREFIX = "IASI_L2_"
_UNKNOWN_NAME = ("extra_forbidden", "unexpected_keyword_argument")  # in a model, in a dataclass
# Kubernetes sets these in every pod for a Service whose name starts with iasi-l2.
_SERVICE_LINK = re.compile(
    r"\w*(SERVICE_HOST|SERVICE_PORT\w*|PORT_\d+_[A-Z_]+)=.*|\w*PORT=(tcp|udp|sctp)://.*"
)


def _none_if_off(value: Any) -> Any:
    return None if str(value).strip().lower() in ("off", "none", "false", "inf") else value


def _split_paths(value: Any) -> Any:
    """At colons, as in PATH. A WMO file name has commas."""
    return [part for part in value.split(os.pathsep) if part] if isinstance(value, str) else value


def _checked_co2(ppm: float) -> float:
    from iasi_retrieval.forward.infrared.trace_gases import check_co2  # slow to load, and seldom needed

    check_co2(ppm)
    return ppm


_Budget = Annotated[Annotated[float, Field(ge=0)] | None, BeforeValidator(_none_if_off)]


class Settings(BaseSettings):
    """docs/settings.md describes each one."""

    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_nested_delimiter="__", env_ignore_empty=True, allow_inf_nan=False
    )

    bundle: Path | None = None
    bundle_identity: Annotated[str, Field(pattern=r"^[0-9a-f]{12}$")] | None = None
    co2_ppm: Annotated[float, AfterValidator(_checked_co2)] | None = None
    error_covariance: bool = False
    assimilation: bool = False
    first_guess: Literal["blend", "pwlr", "network", "eof"] = "blend"
    neighbours: bool = True
    onedvar: Literal["all", "clear"] = "all"
    prior: Literal["first-guess", "background"] = "first-guess"
    composition: bool = True
    carbon_monoxide: bool | None = None
    calibration: Path | None = None
    calibrate_interval_s: float = Field(default=900.0, gt=0)
    calibrate_sample: int = Field(default=1500, ge=200, le=20_000)
    calibrate_span_s: float = Field(default=43_200.0, ge=600, le=2_592_000)
    calibrate_core_share: float = Field(default=0.25, ge=0.01, le=1)
    latency_budget_s: _Budget = 30.0
    workers: Annotated[int, Field(ge=1, le=256)] | None = None
    worker_timeout_s: float = Field(default=30.0, gt=0, le=86_400)
    shutdown_grace_s: float = Field(default=15.0, gt=0, le=86_400)
    stuck_after_s: float = Field(default=120.0, gt=0)
    log_format: Literal["auto", "json", "text"] = "auto"
    microwave_wait_s: float = Field(default=20.0, ge=0)
    microwave_keep_s: float = Field(default=1800.0, ge=0)
    microwave_alone: bool = True
    http_host: str = "127.0.0.1"
    http_port: int = Field(default=8461, ge=0, le=65535)
    eigenvectors: Path | None = None
    background: Annotated[tuple[Path, ...], NoDecode, BeforeValidator(_split_paths)] = ()
    watch_state: Path | None = None
    watch_subfolders: bool = False
    export_formats: Formats = ("netcdf",)
    export_granule_s: Annotated[int, Field(ge=1, le=86_400)] | None = None
    export_granule_wait_s: Annotated[float, Field(ge=0, le=86_400)] | None = None
    centre: Centre = Centre()
    wis2: Wis2Settings = Wis2Settings()
    kafka: KafkaSettings = KafkaSettings()

    @property
    def follows_calibration(self) -> bool:
        """Whether `calibration` is the word `follow`, and so no file."""
        return self.calibration == Path("follow")

    def uncalibrated(self) -> Self:
        """For a program that brings the calibration itself."""
        return self.model_copy(update={"calibration": None})

    def options(self) -> dict[str, Any]:
        """Those that `Processor` takes."""
        from iasi_retrieval.chain.options import Options  # it loads numba

        if self.follows_calibration:
            raise InputError(
                "only `serve` can follow the calibrations on Kafka: name a file with --calibration, "
                "such as one from `iasi-l2 calibrations --save`"
            )
        return {option.name: getattr(self, option.name) for option in fields(Options)}


def load_settings(config: Path | None = None, **options: Any) -> Settings:
    """All sources merged. An option that is None was not given."""
    _refuse_unknown_variables()
    from_file = _read_toml(config) if config else {}

    class Layered(Settings):
        @classmethod
        def settings_customise_sources(cls, *_: Any, **sources: Any) -> tuple[Any, ...]:
            return sources["init_settings"], _without_service_links(cls), InitSettingsSource(cls, from_file)

    try:
        return Layered(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        raise InputError("; ".join(_describe(problem) for problem in error.errors())) from None
    except SettingsError as error:
        raise InputError(f"invalid setting: {error}") from None


def _without_service_links(settings_cls: type[BaseSettings]) -> EnvSettingsSource:
    """A link may have the very name of a setting, as IASI_L2_HTTP_PORT has for a Service iasi-l2-http."""
    source = EnvSettingsSource(settings_cls)
    source.env_vars = {
        name: value
        for name, value in source.env_vars.items()
        if not _SERVICE_LINK.fullmatch(f"{name.upper()}={value}")
    }
    return source


def _refuse_unknown_variables() -> None:
    """pydantic-settings checks only the names inside a group, such as `kafka`."""
    for variable, value in os.environ.items():
        name, _, inner = variable.upper().removeprefix(_PREFIX).lower().partition("__")
        known = name == "config" or name in Settings.model_fields
        if known and inner:
            known = isinstance(getattr(Settings.model_fields.get(name), "default", None), BaseModel | Centre)
        if variable.upper().startswith(_PREFIX) and not (
            known or _SERVICE_LINK.fullmatch(f"{variable}={value}")
        ):
            raise InputError(f"{variable}: no such setting")


def _read_toml(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError as error:  # whose text would quote a byte, perhaps of a secret
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error


def _describe(problem: Any) -> str:
    """The value is left out, since a setting may be a secret."""
    path = [str(part) for part in problem["loc"]]
    cause = "no such setting" if problem["type"] in _UNKNOWN_NAME else problem["msg"]
    cause = cause.removeprefix("Value error, ")
    return f"setting {'.'.join(path)} ({_PREFIX}{'__'.join(path).upper()}): {cause}"
