"""A pyusb backend whose devices are virtual USB-TMC instruments."""

import errno
import struct
from array import array
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace

import usb.backend
import usb.backend.libusb1
from usb.core import USBError

from firmware_host.simulator.instruments.scpi import ScpiInstrument

PACKET_BYTES = 512
HEADER = struct.Struct("<BBBxLBxxx")
COMMAND, READ_REQUEST = 1, 2
GET_DESCRIPTOR, GET_CAPABILITIES = 6, 7


class UsbDevice:
    def __init__(self, instrument: ScpiInstrument) -> None:
        self.instrument, self.ids = instrument, instrument.usb_ids
        self.serial = instrument.identity.split(",")[2].strip()
        self._message = b""
        self._replies: deque[bytes] = deque()
        self._request: tuple[int, int] | None = None
        self._busy_s = 0.0
        """What the host has still to wait out. The bench's clock has passed it already."""

    @property
    def resource(self) -> str:
        return f"USB0::{self.ids[0]:#06x}::{self.ids[1]:#06x}::{self.serial}::INSTR"

    def receive(self, transfer: bytes, timeout_ms: int) -> None:
        self._require_plugged()
        kind, tag, inverse, size, flags = HEADER.unpack_from(transfer)
        if tag ^ inverse != 0xFF or kind not in (COMMAND, READ_REQUEST):
            raise USBError("Pipe error", errno=errno.EPIPE)
        if kind == READ_REQUEST:
            self._request = tag, size
            return
        self._wait_until_free(timeout_ms)
        self._message += transfer[HEADER.size : HEADER.size + size]
        if flags & 1:
            message, self._message = self._message, b""
            self._replies.extend(self.instrument.handle(message))
            self._busy_s = self.instrument.busy_s

    def send(self, timeout_ms: int) -> bytes:
        self._require_plugged()
        request, self._request = self._request, None
        self._wait_until_free(timeout_ms)
        if request is None or not self._replies:
            self.instrument.clock.sleep(timeout_ms / 1000)
            raise USBError("Operation timed out", errno=errno.ETIMEDOUT)
        (tag, limit), reply = request, self._replies.popleft()
        if reply[limit:]:
            self._replies.appendleft(reply[limit:])
        payload = reply[:limit]
        header = HEADER.pack(READ_REQUEST, tag, tag ^ 0xFF, len(payload), len(reply) <= limit)
        return header + payload + bytes(-len(payload) % 4)

    def _wait_until_free(self, timeout_ms: int) -> None:
        """A busy instrument neither takes a command nor answers."""
        self._busy_s = max(self._busy_s - timeout_ms / 1000, 0.0)
        if self._busy_s:
            raise USBError("Operation timed out", errno=errno.ETIMEDOUT)

    def _require_plugged(self) -> None:
        if not self.instrument.plugged:
            self._replies.clear()
            raise USBError("No such device", errno=errno.ENODEV)


class UsbBus(usb.backend.IBackend):
    def __init__(self, devices: list[UsbDevice]) -> None:
        super().__init__()
        self._devices = devices

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Stand in for libusb. It must come before pyvisa-py's first import."""
        real = usb.backend.libusb1.get_backend
        usb.backend.libusb1.get_backend = lambda find_library=None: self
        try:
            yield
        finally:
            usb.backend.libusb1.get_backend = real

    def enumerate_devices(self) -> list[UsbDevice]:
        return [device for device in self._devices if device.instrument.plugged]

    def get_device_descriptor(self, dev: UsbDevice) -> SimpleNamespace:
        return _descriptor(
            "bcdUSB bDeviceClass bDeviceSubClass bDeviceProtocol bMaxPacketSize0 bcdDevice "
            "iManufacturer iProduct address bus port_number port_numbers speed",
            idVendor=dev.ids[0],
            idProduct=dev.ids[1],
            iSerialNumber=1,
            bNumConfigurations=1,
        )

    def get_configuration_descriptor(self, dev: UsbDevice, config: int) -> SimpleNamespace:
        zeros = "wTotalLength iConfiguration bmAttributes bMaxPower"
        return _descriptor(zeros, bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(
        self, dev: UsbDevice, intf: int, alt: int, config: int
    ) -> SimpleNamespace:
        if intf or alt:
            raise IndexError("no such interface")
        zeros = "bInterfaceNumber bAlternateSetting bInterfaceProtocol iInterface"
        return _descriptor(zeros, bNumEndpoints=2, bInterfaceClass=0xFE, bInterfaceSubClass=3)

    def get_endpoint_descriptor(
        self, dev: UsbDevice, ep: int, intf: int, alt: int, config: int
    ) -> SimpleNamespace:
        return _descriptor(
            "bInterval bRefresh bSynchAddress",
            bEndpointAddress=(0x02, 0x81)[ep],
            bmAttributes=2,
            wMaxPacketSize=PACKET_BYTES,
        )

    def open_device(self, dev: UsbDevice) -> UsbDevice:
        return dev

    def get_configuration(self, handle: UsbDevice) -> int:
        return 1

    def is_kernel_driver_active(self, handle: UsbDevice, intf: int) -> bool:
        return False

    def close_device(self, *_: object) -> None:
        """Nothing is held, so there is nothing to give back or to claim."""

    claim_interface = release_interface = close_device

    def ctrl_transfer(
        self,
        handle: UsbDevice,
        request_type: int,
        request: int,
        value: int,
        index: int,
        data: "array[int]",
        timeout_ms: int,
    ) -> int:
        if request == GET_DESCRIPTOR:
            text = handle.serial.encode("utf-16-le") if value & 0xFF else b"\x09\x04"
            return _fill(data, bytes([len(text) + 2, 3]) + text)
        if request == GET_CAPABILITIES:
            return _fill(data, b"\x01" + bytes(23))
        # An abort, of which there is never anything left to do.
        return _fill(data, b"\x80\x00")

    def bulk_write(
        self, handle: UsbDevice, ep: int, intf: int, data: "array[int]", timeout_ms: int
    ) -> int:
        handle.receive(data.tobytes(), timeout_ms)
        return len(data)

    def bulk_read(
        self, handle: UsbDevice, ep: int, intf: int, buffer: "array[int]", timeout_ms: int
    ) -> int:
        return _fill(buffer, handle.send(timeout_ms))


def _descriptor(zeros: str, **fields: int) -> SimpleNamespace:
    blank = dict.fromkeys(["bLength", "bDescriptorType", *zeros.split()], 0)
    return SimpleNamespace(**blank, **fields, extra_descriptors=[])


def _fill(buffer: "array[int]", content: bytes) -> int:
    content = content[: len(buffer)]
    buffer[: len(content)] = array("B", content)
    return len(content)
