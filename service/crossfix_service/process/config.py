"""A node's settings. Each is also a variable: `max_backlog` is `CROSSFIX_MAX_BACKLOG`."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

DEFAULT_PORT = 8000

_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?/?")


class Config(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CROSSFIX_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int | None = Field(default=None, ge=0, le=65535)
    data_dir: Path = Path("crossfix-data")
    redis_url: str | None = Field(default=None, repr=False)
    role: Literal["all", "api", "worker"] = "all"
    wait_for_replicas: int = Field(default=0, ge=0)
    allowed_origins: Annotated[tuple[str, ...], NoDecode] = ()
    tiles: Path | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    # The rest holds for each network.
    max_backlog: int = Field(default=500_000, ge=1)
    keep_reports_mb: float = Field(default=64, gt=0, le=1e6)
    keep_history_mb: float = Field(default=64, gt=0, le=1e6)
    keep_biases_mb: float = Field(default=4, gt=0, le=1e6)
    keep_idempotency_keys: int = Field(default=100_000, ge=1)
    keep_idempotency_s: int = Field(default=86_400, ge=1)

    @field_validator("role")
    @classmethod
    def _has_a_shared_store(cls, role: str, info: ValidationInfo) -> str:
        if role != "all" and not info.data.get("redis_url"):
            raise ValueError(f"--role {role} shares a store with other processes; give --redis-url")
        return role

    @field_validator("wait_for_replicas")
    @classmethod
    def _has_replicas(cls, count: int, info: ValidationInfo) -> int:
        if count and not info.data.get("redis_url"):
            raise ValueError("the embedded store has no replicas; give --redis-url")
        return count

    @field_validator("allowed_origins", mode="before")
    @classmethod
    def _as_browsers_send_them(cls, given: str | list[str]) -> tuple[str, ...]:
        origins = [
            each.lower() for each in (given.replace(",", " ").split() if isinstance(given, str) else given)
        ]
        for origin in origins:
            if not _ORIGIN.fullmatch(origin):
                raise ValueError(f"{origin!r} is no origin; give one like https://maps.example.org, or *")
        return tuple(
            re.sub(r"^(http:.*):80$|^(https:.*):443$", r"\1\2", each.rstrip("/")) for each in origins
        )


def load_config(**flags: Any) -> Config:
    """Flags that were given, then variables, then defaults."""
    try:
        return Config(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        from crossfix.errors import InputError

        faults = (f"CROSSFIX_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        raise InputError("; ".join(faults).replace("Value error, ", "")) from error
