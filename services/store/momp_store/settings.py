"""The service's settings, read from `MOMP_*` environment variables."""

import os
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from momp_store.broker_url import read_broker_url

Count = Annotated[int, Field(ge=1)]
Span = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class CannotStart(SystemExit):
    """Ends a command with a message for whoever runs it, and no traceback."""


def _processes() -> int:
    return max(2, min(os.cpu_count() or 1, 8))


class Settings(BaseSettings):
    """docs/operations.md explains each of these."""

    model_config = SettingsConfigDict(
        env_prefix="MOMP_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Path = Path("momp-data")
    database_url: str | None = Field(None, repr=False)
    database_password: SecretStr | None = None
    broker_url: str | None = Field(None, repr=False)
    api_keys: Annotated[list[tuple[str, SecretStr]], NoDecode] = []
    allowed_hosts: Annotated[list[str], NoDecode] = []
    log_level: Literal["info", "warning", "error"] = "info"
    health_file: Path | None = None

    step_processes: Count = Field(default_factory=_processes)
    job_processes: Count = Field(default_factory=_processes)
    solver_memory_mb: Count = 4096
    anticipate: bool = False

    max_jobs_per_owner: Count = 100
    max_jobs: Count = 10_000

    setup_seconds: Span = 120
    grace_seconds: Span = 1
    lease_seconds: Span = 10
    stall_seconds: Span = 600
    drain_seconds: Span = 20
    database_seconds: Span = 3
    job_attempts: Count = 5
    retention_days: Span | None = None

    @classmethod
    def load(cls, data_dir: Path | str | None = None) -> "Settings":
        """Read the environment for a command, naming every variable that is wrong."""
        try:
            return cls() if data_dir is None else cls(data_dir=Path(data_dir))
        except ValidationError as error:
            faults = (f"MOMP_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
            raise CannotStart("\n".join(faults).replace("Value error, ", "")) from None

    @property
    def resolved_database_url(self) -> str:
        """The database to use: the one that was named, or else a file in the data folder."""
        url = self.database_url or f"sqlite:///{self.data_dir.resolve() / 'momp.db'}"
        if self.database_password and url.startswith("postgres"):
            password = quote(self.database_password.get_secret_value(), safe="")
            return f"{url}{'&' if '?' in url else '?'}password={password}"
        return url

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        entries = [entry.partition(":") for entry in value.split(",") if entry.strip()]
        keys = [(owner.strip(), secret.strip()) for owner, _, secret in entries]
        if not keys or not all(owner and secret for owner, secret in keys):
            raise ValueError("write the keys as owner:secret, with commas between them")
        if len({secret for _, secret in keys}) < len(keys):
            raise ValueError("two keys have the same secret")
        return keys

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, value: object) -> object:
        return value.lower().replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("broker_url")
    @classmethod
    def _only_redis(cls, url: str | None) -> str | None:
        if url:
            read_broker_url(url)
        return url
