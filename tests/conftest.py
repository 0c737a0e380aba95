import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Hundreds of commands start, and each would compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

from contextlib import ExitStack

import pytest
from hypothesis import settings

from firmware_host.simulator.wires.usb_bus import UsbBus
from tests.broker import Mosquitto
from tests.support import VirtualStation

# A shell ignores Ctrl-C for a background job, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# pyvisa-py decides once, on import, whether USB exists.
with UsbBus([]).installed():
    import pyvisa_py  # noqa: F401


@pytest.fixture
def stack():
    with ExitStack() as exits:
        yield exits


@pytest.fixture
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.fixture
def station(tmp_path, stack):
    """Builds the real daemon on a virtual bench, in this process and on a fast clock."""
    return lambda **options: stack.enter_context(VirtualStation(tmp_path, **options))
