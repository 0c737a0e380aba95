"""The [mqtt] and [sparkplug] sections of a station's config."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmware_host.schema import Strict

FILE_KEYS = ("password_file", "ca_file", "cert_file", "key_file")
RemoteCommand = Literal["lot", "recipe", "pause", "resume", "measure", "acknowledge", "replay"]
TopicWord = Annotated[str, Field(pattern=r"^\w[\w.-]*$", max_length=64, examples=["hall-2"])]


class MqttSettings(Strict):
    host: str = Field(pattern=r"^[\w.:-]+$", examples=["broker.plant.example", "10.0.0.5"])
    port: int | None = Field(None, ge=1, le=65535)
    prefix: str = Field(
        "cavityqc", pattern=r"^[\w-]+(/[\w-]+)*$", examples=["cavityqc", "plant/hall-2/qc"]
    )
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive_s: int = Field(30, ge=2, le=600)
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = Field(None, min_length=1, max_length=256)
    password_file: Path | None = None
    commands: tuple[RemoteCommand, ...] = ()
    command_max_age_s: float = Field(60.0, ge=1, le=3600)

    @field_validator("host")
    @classmethod
    def _has_no_port(cls, host: str) -> str:
        # An IPv6 address has at least two colons.
        if host.count(":") == 1:
            raise ValueError("give the host alone, and its port as mqtt.port")
        return host

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.ca_file or self.cert_file or self.key_file) and not self.tls:
            raise ValueError("certificates need tls = true")
        if (self.key_file and not self.cert_file) or (self.password_file and not self.username):
            raise ValueError("key_file needs cert_file, and password_file needs username")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.tls else 1883)

    def located(self, folder: Path) -> Self:
        """A file's name is looked for among systemd's credentials, and then from `folder`."""
        credentials = Path(os.environ.get("CREDENTIALS_DIRECTORY", folder))
        paths = {key: path for key in FILE_KEYS if (path := getattr(self, key))}
        return self.model_copy(
            update={
                key: credentials / path if os.access(credentials / path, os.F_OK) else folder / path
                for key, path in paths.items()
            }
        )


class SparkplugSettings(Strict):
    group: TopicWord = "cavityqc"
    node: TopicWord | None = None
    primary_host: TopicWord | None = None
