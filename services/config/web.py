"""The [web] section of a station's config."""

from typing import Annotated, Literal

from pydantic import Field

from firmware_host.schema import Strict

HostName = Annotated[str, Field(pattern=r"^[\w.-]+$", examples=["qc.plant.example"])]


class ScreenSettings(Strict):
    host: str = Field("127.0.0.1", pattern=r"^[\w.:-]+$", examples=["127.0.0.1", "0.0.0.0"])
    port: int = Field(8080, ge=0, le=65535)
    names: tuple[HostName, ...] = ()
    """Further host names that the screen answers to, such as a reverse proxy's."""
    language: Literal["en", "ru"] = "en"
