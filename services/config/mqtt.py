"""The [mqtt] and [sparkplug] sections of a station's config."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmware_host.schema import Strict

FILE_KEYS = ("password_file", "ca_file", "cert_file", "key_file")
RemoteCommand = Literal["lot", "recipe", "pause", "resume", "measure", "acknowledge", "replay"]
TopicWord = Annotated[str, Field(pattern=r"^\w[\w.-]*$", max_length=64, examples=["hall-2"])]


class Credentials(Strict):
    """Who a connection says that it is."""

    client_id: str | None = Field(None, pattern=r"^[!-~]{1,128}$", examples=["line-1"])
    username: str | None = Field(None, min_length=1, max_length=256)
    password_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="after")
    def _are_in_pairs(self) -> Self:
        if (self.key_file and not self.cert_file) or (self.password_file and not self.username):
            raise ValueError("key_file needs cert_file, and password_file needs username")
        return self

    def located(self, folder: Path) -> Self:
        """A file's name is looked for among systemd's credentials, and then from `folder`."""
        credentials = Path(os.environ.get("CREDENTIALS_DIRECTORY", folder))
        paths = {key: path for key in FILE_KEYS if (path := getattr(self, key, None))}
        return self.model_copy(
            update={
                key: credentials / path if os.access(credentials / path, os.F_OK) else folder / path
                for key, path in paths.items()
            }
        )


class MqttSettings(Credentials):
    host: str = Field(pattern=r"^[\w.:-]+$", examples=["broker.plant.example", "10.0.0.5"])
    port: int | None = Field(None, ge=1, le=65535)
    prefix: str = Field(
        "cavityqc", pattern=r"^[\w-]+(/[\w-]+)*$", examples=["cavityqc", "plant/hall-2/qc"]
    )
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive_s: int = Field(30, ge=2, le=600)
    tls: bool = False
    ca_file: Path | None = None
    websocket_path: str | None = Field(None, pattern=r"^/[!-~]*$", examples=["/mqtt"])
    retain: bool = True
    """False for a 3.1.1 broker without retained messages, which has no way to say so."""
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
        return self

    @property
    def address(self) -> tuple[str, int]:
        plain, secure = (80, 443) if self.websocket_path else (1883, 8883)
        return self.host, self.port or (secure if self.tls else plain)


class SparkplugSettings(Credentials):
    group: TopicWord = "cavityqc"
    node: TopicWord | None = None
    primary_host: TopicWord | None = None
    types_in_data: bool = False
    """Against the specification's advice, for a host that forgets the types of the birth."""

    def connection(self, mqtt: MqttSettings) -> MqttSettings:
        """The broker of [mqtt], with whichever credentials the node has of its own."""
        client_id = self.client_id or (mqtt.client_id and f"{mqtt.client_id}-sparkplug")
        own: dict[str, object] = {"client_id": client_id}
        if self.username:
            own |= {"username": self.username, "password_file": self.password_file}
        if self.cert_file:
            own |= {"cert_file": self.cert_file, "key_file": self.key_file}
        return mqtt.model_copy(update=own)
