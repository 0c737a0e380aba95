"""The [modbus] section of a station's config."""

from ipaddress import IPv4Address, IPv4Network
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, IPvAnyAddress, IPvAnyNetwork

from firmware_host.schema import Strict

# A bare number would otherwise be taken for an address.
AS_TEXT = BeforeValidator(lambda given: str(given).strip())


class ModbusSettings(Strict):
    host: Annotated[IPvAnyAddress, AS_TEXT] = IPv4Address("127.0.0.1")
    """The address of this computer to listen on."""
    # Port 502 needs a capability that the service does not have.
    port: int = Field(5020, ge=0, le=65535)
    allowed_hosts: tuple[Annotated[IPvAnyNetwork, AS_TEXT], ...] = Field(
        (IPv4Network("127.0.0.1"),), min_length=1
    )
    word_order: Literal["high-first", "low-first"] = "high-first"
    heartbeat_timeout_s: float = Field(3.0, ge=0.5, le=600)
