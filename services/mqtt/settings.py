"""The [mqtt] section of a station's config."""

from typing import Literal

from pydantic import Field

from firmware_host.schema import Strict


class MqttSettings(Strict):
    host: str = Field(pattern=r"^[\w.:-]+$", examples=["broker.plant.example", "10.0.0.5"])
    port: int = Field(1883, ge=1, le=65535)
    prefix: str = Field(
        "cavityqc", pattern=r"^[\w-]+(/[\w-]+)*$", examples=["cavityqc", "plant/hall-2/qc"]
    )
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive_s: int = Field(30, ge=2, le=600)
