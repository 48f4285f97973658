"""The settings of the formats of products, and of how they are announced."""

from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FilePath,
    SecretStr,
    model_validator,
)
from pydantic_settings import NoDecode

_TOPIC = "origin/a/wis2/{centre_id}/data/core/weather/space-based-observations/{satellite}/iasi"


def _checked_broker(text: str) -> str:
    address = urlsplit(text)
    if "@" in text:  # it would show in logs
        raise ValueError("give the user and the password as settings of their own")
    if address.scheme not in ("mqtt", "mqtts") or not address.hostname or address.port == 0:
        raise ValueError("expected mqtt://host:port or mqtts://host:port")
    return text


def _split_at_commas(value: Any) -> Any:
    if not value:
        raise ValueError("at least one format is needed")
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


Formats = Annotated[
    tuple[Literal["netcdf", "bufr", "hdf5", "ioda", "twt"], ...],
    NoDecode,
    BeforeValidator(_split_at_commas),
]


class Wis2Settings(BaseModel):
    """Without a broker nothing is announced."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, hide_input_in_errors=True, coerce_numbers_to_str=True
    )

    broker: Annotated[str, AfterValidator(_checked_broker)] | None = None
    username: str | None = None
    password: SecretStr | None = None
    password_file: FilePath | None = None
    ca_file: FilePath | None = None
    centre_id: Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9-]{0,99}$")] | None = None
    base_url: Annotated[str, Field(pattern=r"^(https?|s?ftp)://[^\s@]+$")] | None = None
    topic: str = Field(default=_TOPIC, pattern=r"^[A-Za-z0-9_./{}-]{1,500}$")
    metadata_id: str | None = None
    timeout_s: float = Field(default=10.0, gt=0)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.broker and not (self.centre_id and self.base_url):
            raise ValueError("with a broker, centre_id and base_url are needed too")
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        if self.ca_file and not str(self.broker).startswith("mqtts:"):
            raise ValueError("ca_file is set, but only an mqtts:// broker would use it")
        return self
