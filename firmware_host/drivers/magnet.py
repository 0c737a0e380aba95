"""The bias magnet's SCPI supply: its ramps and read-back, and the watch on the coil's heat."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from firmware_host.clock import Clock
from firmware_host.drivers.magnet_settings import MAX_POWER_W, SUPPLIES, MagnetSettings
from firmware_host.drivers.scpi import ScpiLink
from firmware_host.drivers.teslameter import Teslameter
from firmware_host.errors import BadInput, Code, Fault
from firmware_host.physics.ferrite import MAX_BIAS_A_PER_CM

# A slow supply gets larger steps, so that the ramp keeps its rate, but never more than the second.
RAMP_STEP_S, LONGEST_STEP_S = 0.05, 0.25
COPPER_PER_K = 0.00393
WATCH_S = 5.0
# After a fault the coil stays off this long, so that the retries cannot heat it.
REST_S = 20.0
# The output opens only below this current. An inductance would drive more through an arc.
DEAD_A, DECAY_S = 0.1, 30.0


class Magnet:
    """Whatever goes wrong, the coil is ramped down before the fault is raised."""

    def __init__(
        self,
        settings: MagnetSettings,
        clock: Clock,
        pulse: Callable[[], None],
        teslameter: Teslameter | None = None,
    ) -> None:
        self._settings = self._configured = settings
        self._clock, self._pulse, self._teslameter = clock, pulse, teslameter
        self._is_field_proved = False
        self._dialect = SUPPLIES[settings.dialect]
        self._link = ScpiLink(Code.MAGNET, settings, self._set_up)
        self._setpoint_a = 0.0
        self._currents, self._fields = zip(*settings.field_table, strict=True)
        # A daemon that was killed may have left it so.
        self._may_be_live = True
        self._used_s = self._watch_due_s = self._rested_s = clock.monotonic_s()
        self._fault: Fault | None = None
        """The last one, until the bias has been reached again."""
        self.overheat: Fault | None = None
        """It keeps the coil off until a person clears it."""

    @property
    def identity(self) -> str | None:
        return self._link.identity

    def connect(self) -> None:
        self._link.connect()

    def use_table(self, rows: tuple[tuple[float, float], ...] | None) -> None:
        """A measured one, or with None the config's."""
        configured = self._configured
        self._settings = configured.model_copy(update={"field_table": rows}) if rows else configured
        self._currents, self._fields = zip(*self._settings.field_table, strict=True)

    def prepare(self, bias_a_per_cm: float) -> None:
        """Have the bias ready, unless samples have stopped coming and it is known to work."""
        self._is_field_proved = False
        if self._fault or self.overheat or not self._is_idle():
            self._reach(bias_a_per_cm)

    def hold(self, bias_a_per_cm: float) -> float:
        """Ramp to a sample's bias unless it is there. Returns the field that is read back."""
        self._used_s = self._clock.monotonic_s()
        return self._reach(bias_a_per_cm)

    def watch(self, is_in_use: bool = False) -> None:
        """Call it often, in every state. It reads a live coil, and switches an idle one off."""
        now_s = self._clock.monotonic_s()
        self._used_s = now_s if is_in_use else self._used_s
        if self._may_be_live and now_s >= self._watch_due_s:
            try:
                self.read_back()
                if self._is_idle() or self._fault or self.overheat:
                    self.switch_off()
            finally:
                self._watch_due_s = self._clock.monotonic_s() + WATCH_S
        if self.overheat:
            raise self.overheat.with_traceback(None)

    def drive(self, current_a: float) -> float:
        """Ramp to a current unless it is there. Returns the current that is read back."""
        is_resting = self._clock.monotonic_s() < self._rested_s
        if refusal := self.overheat or (self._fault if is_resting else None):
            raise refusal.with_traceback(None)
        with self._off_after_a_fault():
            self.connect()
            if current_a != self._setpoint_a:
                self._ramp(current_a)
        read_a = self._checked_current_a()
        self._fault = None
        return read_a

    def read_back(self) -> float:
        return self._field_at(self._checked_current_a())

    def _checked_current_a(self) -> float:
        with self._off_after_a_fault():
            current_a, voltage_v = self._measure("CURR"), self._measure("VOLT")
            if self._trouble(current_a, voltage_v):
                # While the current moves, the inductance passes for resistance.
                self._await_steady_current()
                current_a, voltage_v = self._measure("CURR"), self._measure("VOLT")
            if fault := self._trouble(current_a, voltage_v):
                self._rested_s = self._clock.monotonic_s() + REST_S
                self.overheat = fault if fault.code is Code.OVERHEAT else self.overheat
                raise fault
        return current_a

    def _field_at(self, current_a: float) -> float:
        if self._setpoint_a == 0:
            return 0.0
        field = float(np.interp(current_a, self._currents, self._fields))
        return min(field, MAX_BIAS_A_PER_CM)

    def switch_off(self) -> None:
        """Ramp to zero and open the output. A broken link gets a second try."""
        try:
            self._ramp_down()
        except Fault:
            self._ramp_down()

    def _is_idle(self) -> bool:
        return self._clock.monotonic_s() - self._used_s > self._settings.idle_off_s

    def _reach(self, bias_a_per_cm: float) -> float:
        try:
            target_a = self._settings.current_for_a(bias_a_per_cm)
        except BadInput:
            if self._settings is self._configured:
                raise
            raise Fault(
                Code.CALIBRATION,
                f"By its measured table the magnet cannot give {bias_a_per_cm:g} A/cm",
                "Lower the recipe's bias. If the supply can give more current, extend "
                "magnet.field_table and run `cavityqc calibrate field`",
            ) from None
        field = self._field_at(self.drive(target_a))
        if self._teslameter and field and not self._is_field_proved:
            self._teslameter.check(field)
            self._is_field_proved = True
        return field

    @contextmanager
    def _off_after_a_fault(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            self._fault = fault
            # The next connection starts from the current that really flows.
            self._link.close()
            # If the supply does not answer, `watch` goes on trying.
            with suppress(Fault):
                self._ramp_down()
            raise

    def _trouble(self, current_a: float, voltage_v: float) -> Fault | None:
        settings, is_held = self._settings, self._is_at_setpoint(current_a)
        # At a small current the read-back's offsets would swamp the resistance.
        if current_a > 0.1 * self._currents[-1]:
            ohm, cold_ohm = voltage_v / current_a, settings.coil_resistance_ohm
            rise_k = (ohm / cold_ohm - 1) / COPPER_PER_K
            limit_v = self._voltage_limit_v(max(self._setpoint_a, current_a))
            is_starved = not is_held and ohm > limit_v / max(self._setpoint_a, DEAD_A) > cold_ohm
            if rise_k > settings.max_coil_rise_k or is_starved:
                return Fault(
                    Code.OVERHEAT,
                    f"The magnet's coil has {ohm:.2f} Ω, against {cold_ohm:g} Ω when cold, which "
                    f"means {rise_k:.0f} K of heating. It was switched off",
                    "Check the coil's cooling, its leads and magnet.coil_resistance_ohm. "
                    "Let it cool, then run `cavityqc acknowledge overheat`",
                )
        if abs(current_a * voltage_v) > MAX_POWER_W:
            return Fault(
                Code.MAGNET,
                f"The magnet drew {current_a * voltage_v:.0f} W, above 1 kW, and was switched off",
                "Let the coil cool, and check magnet.coil_resistance_ohm",
            )
        if is_held:
            return None
        return Fault(
            Code.MAGNET,
            f"The magnet carries {current_a:.2f} A in place of {self._setpoint_a:.2f} A",
            "Check the coil's leads and temperature, and the supply's output and voltage limit",
        )

    def _await_steady_current(self) -> None:
        previous_a = self._measure("CURR")
        for _ in range(round(self._settings.settle_s / RAMP_STEP_S)):
            self._wait_a_step()
            current_a = self._measure("CURR")
            if abs(current_a - previous_a) <= 1e-3 * self._currents[-1]:
                return
            previous_a = current_a

    def _ramp_down(self) -> None:
        self.connect()
        self._ramp(0.0)
        deadline_s = self._clock.monotonic_s() + DECAY_S
        while abs(current_a := self._measure("CURR")) > DEAD_A + self._settings.current_offset_a:
            if self._clock.monotonic_s() > deadline_s:
                raise self._link.failure(
                    f"still carries {current_a:.2f} A, so its output was not opened",
                    "Turn the supply's current down by hand, and check that it is in remote mode",
                )
            self._wait_a_step()
        self._set("OUTP", self._dialect.off_and_on[0])
        self._link.check_errors()
        self._link.close()
        self._may_be_live = False

    def _set_up(self) -> None:
        if self._settings.dialect == "kepco-bop" and "1KW" in str(self.identity).upper():
            self._dialect = SUPPLIES["kepco-bop-1kw"]
        for command in self._dialect.set_up:
            self._link.write(command.format(channel=self._settings.channel))
        # After a crash the coil may still be live, and must not be stepped.
        current_a = self._measure("CURR")
        self._setpoint_a = current_a if current_a > self._settings.current_offset_a else 0.0
        self._set("CURR", self._setpoint_a)
        self._link.check_errors()

    def _ramp(self, target_a: float) -> None:
        settings, start_a = self._settings, self._setpoint_a
        if target_a > 0:
            self._may_be_live = True
            self._set(self._dialect.voltage_limit, self._voltage_limit_v(max(target_a, start_a)))
            self._set("OUTP", self._dialect.off_and_on[1])
        self._is_field_proved, took_s = False, RAMP_STEP_S
        while left_a := target_a - self._setpoint_a:
            began_s, most_a = self._clock.monotonic_s(), settings.ramp_a_per_s * took_s
            is_last = abs(left_a) <= most_a
            current_a = target_a if is_last else self._setpoint_a + math.copysign(most_a, left_a)
            self._set("CURR", current_a)
            self._setpoint_a = current_a
            # The reply keeps commands from piling up in a slow supply.
            self._link.query("*OPC?")
            self._clock.sleep(max(began_s + RAMP_STEP_S - self._clock.monotonic_s(), 0))
            self._pulse()
            took_s = min(self._clock.monotonic_s() - began_s, LONGEST_STEP_S)
        self._link.check_errors()
        previous_a = math.inf
        for _ in range(round(settings.settle_s / RAMP_STEP_S)):
            current_a = self._measure("CURR")
            if self._is_at_setpoint(current_a) and self._is_at_setpoint(previous_a):
                break
            previous_a = current_a
            self._wait_a_step()

    def _voltage_limit_v(self, current_a: float) -> float:
        """With it the supply itself cannot deliver more than the power limit."""
        return min(self._settings.max_voltage_v, MAX_POWER_W / current_a)

    def _wait_a_step(self) -> None:
        self._clock.sleep(RAMP_STEP_S)
        self._pulse()

    def _is_at_setpoint(self, current_a: float) -> bool:
        scale_a = max(self._setpoint_a, 0.2 * self._currents[-1])
        allowed_a = self._settings.current_tolerance_percent / 100 * scale_a
        return bool(
            abs(current_a - self._setpoint_a) <= max(allowed_a, self._settings.current_offset_a)
        )

    def _set(self, header: str, value: float | str) -> None:
        # One command a message: some supplies hang on joined ones.
        words = value if isinstance(value, str) else f"{value:.5g}"
        self._link.write(f"{header} {', '.join(filter(None, [words, self._suffix()]))}")

    def _measure(self, quantity: str) -> float:
        return self._link.query_number(f"MEAS:{quantity}? {self._suffix()}".strip())

    def _suffix(self) -> str:
        return self._dialect.suffix.format(channel=self._settings.channel)
