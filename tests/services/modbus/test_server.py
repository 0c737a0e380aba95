"""The register map and its server, through mbpoll."""

import math
import re
import socket
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.errors import BadInput
from firmware_host.simulator.clock import FastClock
from services.config.modbus import ModbusSettings
from services.modbus.exchange import Exchange
from services.modbus.registers import LINES, PLC_BLOCK, STATION_BLOCK, Showing
from services.modbus.server import MAX_CONNECTIONS, serving_modbus
from services.records.result import Result
from tests.mbpoll import mbpoll, text, words
from tests.support import ROOT

RESULT = Result(
    **dict.fromkeys(("station", "time", "id", "recipe_version", "method", "boot_id"), ""),
    **dict.fromkeys(("duration_s", "measurements", "monotonic_s", "clock_synced"), 1),
    simulated=True,
    seq=70001,
    sample_id="R-17",
    lot="Партия 7",
    recipe="garnet",
    verdict="FAIL",
    reason="tan δ 0.0004 is above the limit 0.0003",
    flags="",
    eps_real=15.125,
    eps_real_u95=0.0625,
    tan_delta=4e-4,
    tan_delta_u95=2e-5,
)
FAILED = Showing(("done", "fail"), simulated=True, result=RESULT)
PASSED = Showing(("done", "pass"), result=RESULT.model_copy(update={"verdict": "PASS"}))


@pytest.fixture
def serve(stack):
    def start(in_charge=True, **keys):
        exchange = Exchange(ModbusSettings(port=0, **keys), FastClock(), in_charge)
        return exchange, stack.enter_context(serving_modbus(exchange))

    return start


@pytest.mark.parametrize(("order", "flags"), [("high-first", ["-B"]), ("low-first", [])])
def test_a_result_in_one_read(serve, order, flags):
    exchange, port = serve(word_order=order)
    assert mbpoll(port, 200, 1, 1, *words("R-17", 24)) == []
    exchange.presentation().is_taken = True
    exchange.show(FAILED)
    block = mbpoll(port, 0, count=125)
    assert block[:6] == [1, 0, 0b10100, 2, 2, 1]
    assert [text(block[a:b]) for a, b in ((20, 44), (44, 60), (60, 76), (76, 125))] == [
        *("R-17", "Партия 7", "garnet"),
        "tan delta 0.0004 is above the limit 0.0003",
    ]
    assert mbpoll(port, 0, count=125, kind="3", flags=["-a", 247]) == block
    assert mbpoll(port, 6, kind="4:int", flags=flags) == [70001]
    *values, unknown = mbpoll(port, 8, count=5, kind="4:float", flags=flags)
    assert values == pytest.approx([15.125, 0.0625, 4e-4, 2e-5])
    assert math.isnan(unknown)


def test_a_label_that_does_not_fit_is_cut_between_characters_and_marked(serve):
    exchange, port = serve(in_charge=False)
    exchange.show(Showing(lot="L" + "я" * 20))
    block = mbpoll(port, 0, count=125)
    assert (text(block[44:60]), block[5]) == ("L" + "я" * 15, 4)


def test_nothing_but_the_plcs_block_can_be_written(serve):
    exchange, port = serve()
    for address, values in ((3, [1]), (124, [1, 1]), (199, [1, 1]), (257, [1, 1]), (258, [1])):
        assert "Illegal data address" in mbpoll(port, address, *values)
    assert "Illegal data value" in mbpoll(port, 200, 5, 2)
    assert "Illegal function" in mbpoll(port, 201, 1, kind="0")
    assert "Illegal data address" in mbpoll(port, 125)
    assert (mbpoll(port, 200, count=58), exchange.presentation()) == ([0] * 58, None)
    _, port = serve(in_charge=False)
    assert "Illegal data address" in mbpoll(port, 201, 1)


def test_only_allowed_hosts_are_served(serve, caplog):
    exchange, port = serve(allowed_hosts=[" 127.0.0.2 ", "127.0.1.0/24"])
    assert "failed" in mbpoll(port, 201, 1)
    assert exchange.presentation() is None
    assert "127.0.0.1 is not in modbus.allowed_hosts" in caplog.text
    with socket.create_connection(("127.0.0.1", port), 10, ("127.0.1.9", 0)) as plc:
        plc.sendall(bytes.fromhex("0007 0000 0006 01 03 0000 0001"))
        assert plc.recv(99) == bytes.fromhex("0007 0000 0005 01 03 02 0001")


def test_dead_connections_and_noise_do_not_shut_a_plc_out(serve, stack):
    _, port = serve()
    old = [
        stack.enter_context(socket.create_connection(("127.0.0.1", port), 10))
        for _ in range(MAX_CONNECTIONS + 4)
    ]
    old[-1].sendall(b"GET / HTTP/1.1\r\n\r\n" * 100)
    assert mbpoll(port, 0) == [1]
    assert old[0].recv(1) == b""


def test_a_port_in_use_is_named(serve):
    _, port = serve()
    second = Exchange(ModbusSettings(port=port), FastClock(), True)
    with pytest.raises(BadInput, match="Address already in use"), serving_modbus(second):
        pass


def test_an_id_is_not_inherited_by_the_next_sample():
    exchange = Exchange(ModbusSettings(), FastClock(), True)
    exchange.write(201, [1, *words("A", 24), *words("L", 16)])
    exchange.write(201, [0])
    exchange.write(201, [1])
    assert (exchange.presentation().sample_id, exchange.presentation().lot) == ("", "L")


@given(st.lists(st.sampled_from(["in", "out", "id", "beat", "silence", "take", "pass", "ready"])))
def test_pass_shows_only_for_the_undisturbed_sample_that_was_measured(events):
    clock = FastClock()
    exchange = Exchange(ModbusSettings(), clock, True)
    is_in = is_earned = is_disturbed = False
    for number, event in enumerate(["in", "take", "pass", *events], 1):
        if event in ("in", "out"):
            if is_in != (event == "in"):
                is_in, is_earned, is_disturbed = event == "in", False, False
            exchange.write(201, [is_in])
        elif event == "id":
            exchange.write(202, [number])
            is_disturbed = True
        elif event == "beat":
            exchange.write(200, [number])
        elif event == "silence":
            clock.sleep(3.1)
            is_disturbed = True
        elif event == "take" and is_in:
            exchange.presentation().is_taken = is_earned = True
        elif event in ("pass", "ready"):
            exchange.show(PASSED if event == "pass" else replace(PASSED, lines=("ready",)))
        block = exchange.read()[0]
        says_pass = bool(block[2] & 1 << LINES.index("pass"))
        assert says_pass == (block[3] == 1)
        assert says_pass or number != 3
        assert not says_pass or (is_in and is_earned and not is_disturbed)


def test_the_manual_has_the_map():
    rows = re.findall(r"(?m)^\| (\d+)(?:–(\d+))? \| `(\w+)`", (ROOT / "docs/modbus.md").read_text())
    listed = [(name, range(int(first), int(last or first) + 1)) for first, last, name in rows]
    assert listed == [*STATION_BLOCK.items(), *PLC_BLOCK.items()]
