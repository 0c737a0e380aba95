"""A STEP/DIR axis. Position 0 is the home switch, and it grows towards the sample.

The home and limit switches are closed loops: a low input, or a cut wire, has tripped.
"""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from gpiozero import InputDevice, OutputDevice
from pydantic import Field, model_validator

from firmware_host.calibration import Screw
from firmware_host.clock import Clock
from firmware_host.drivers.gauge import Gauge, GaugeSettings
from firmware_host.drivers.pins import Pin, Pins, close_devices, gpio_faults
from firmware_host.errors import BadInput, Code, Fault
from firmware_host.physics.uncertainty import rectangular
from firmware_host.schema import Strict

STEPS_BETWEEN_LOOKS = 8
# A switch must read the same this many times, this far apart: motors make noise.
FILTER_READINGS, FILTER_S = 4, 0.0005
CREEP_MM_PER_S = 0.1
# The most that the axis moves towards the sample while its position is unknown.
RELEASE_MM = 0.2
HOMING_LEG_MM = 4.0
# The limit switch must let go within this distance.
LIMIT_RELEASE_MM = 0.5
# The driver needs some microseconds after DIR, and milliseconds after ENABLE.
WAKE_S = 0.003
# An opto-isolated driver needs 2.5 µs at each level of STEP.
LEVEL_S = 10e-6
# A step takes two sleeps, and Linux ends each some 0.1 ms late.
MAX_STEPS_PER_S = 5000
STALL_S = 0.001
HOME_REPEATS_MM = 0.003
STUCK_REMEDY = "Check the home switch and its wiring, and that the motor turns"


class AxisSettings(Strict):
    step_pin: Pin
    dir_pin: Pin
    enable_pin: Pin | None = None
    home_pin: Pin
    limit_pin: Pin | None = None
    reversed: bool = False
    travel_mm: float = Field(ge=1, le=300)
    step_um: float = Field(1.25, ge=0.05, le=20)
    speed_mm_per_s: float = Field(2.0, ge=0.2, le=20)
    acceleration_mm_per_s2: float = Field(20.0, ge=0.5, le=1000)
    approach_mm: float = Field(0.08, ge=0.01, le=0.2)
    screw_error_um: float = Field(10.0, ge=0, le=100)
    screw_pitch_mm: float = Field(0.5, ge=0.1, le=10)
    clearance_mm: float = Field(0.3, ge=RELEASE_MM + 0.05, le=10)
    gauge: GaugeSettings | None = None
    gauge_reversed: bool = False
    home_at_start: bool = True
    """If false, the motor stays still after a start until a person lets it home."""

    @model_validator(mode="after")
    def _can_be_pulsed(self) -> Self:
        fastest = MAX_STEPS_PER_S * self.step_um / 1000
        if self.speed_mm_per_s > fastest:
            raise ValueError(
                f"this computer cannot time more than {MAX_STEPS_PER_S} steps a second; lower "
                f"speed_mm_per_s to {fastest:g}, or set the driver to larger steps"
            )
        return self


class Axis:
    def __init__(
        self,
        name: Code,
        settings: AxisSettings,
        pins: Pins,
        clock: Clock,
        is_stopped: Callable[[], bool],
        pulse: Callable[[], None],
    ) -> None:
        self.name, self.settings = name, settings
        self._pins, self._clock, self._pulse = pins, clock, pulse
        self._emergency_stop = is_stopped
        self._step_mm = settings.step_um / 1000
        self._gauge = Gauge(Code(f"{name} gauge"), settings.gauge) if settings.gauge else None
        self._devices: dict[str, Any] = {}
        self._steps: int | None = None
        self._gauge_at_home_mm = 0.0
        self.halt: Fault | None = None
        """It keeps the motor still until a person resets it."""
        self._awaits_first_reset = not settings.home_at_start
        self._confirm_was_low = False
        self.screw: Screw | None = None
        self.position_mm: float | None = None
        """None until the axis is homed, and again after any fault."""
        self.homings = 0

    @property
    def has_gauge(self) -> bool:
        return self._gauge is not None

    @property
    def u_mm(self) -> float:
        """Of the distance from home."""
        if self._gauge:
            return self._gauge.u_mm
        screw_u_mm = self.screw.u_mm if self.screw else self.settings.screw_error_um / 1000 / 2**0.5
        return math.hypot(screw_u_mm, rectangular(self._step_mm / 2))

    def switches(self) -> dict[str, bool]:
        """Whether each one has tripped."""
        self._open()
        return {name: self._tripped(name) for name in ("home", "limit") if name in self._devices}

    def notice_stop(self) -> bool:
        """The stop may cut the motor's power, so it also makes the position unknown."""
        if is_pressed := self._lasts(self._emergency_stop):
            self._confirm_was_low = False
            self.halt = self._fault(
                "was halted by the emergency stop",
                "Release the stop, then press `confirm` or run `cavityqc home`",
            )
        return is_pressed

    @property
    def awaits_reset(self) -> bool:
        return self.halt is not None or self._awaits_first_reset

    def notice_confirm(self, is_high: bool) -> None:
        """Only a rise resets it, so that a line which is stuck high starts nothing."""
        if not is_high:
            self._confirm_was_low = True
        elif self._confirm_was_low:
            self.reset_stop()

    def reset_stop(self) -> None:
        """Releasing an emergency stop must not be enough to start the motor."""
        self.halt, self._awaits_first_reset, self._confirm_was_low = None, False, False

    def home(self) -> None:
        """Find the switch at speed, then again at a creep. Zero is where it lets go."""
        self._steps = self.position_mm = None
        self._open()
        self._find_home()
        back = -self._count(RELEASE_MM)
        if self._run(back, CREEP_MM_PER_S, until=("home", True)) == back:
            raise self._fault("did not find its home switch a second time", STUCK_REMEDY)
        self._leave_home()
        self._gauge_at_home_mm = self._read_gauge() or 0.0
        self._steps, self.position_mm = 0, 0.0
        self.homings += 1

    def move_to(self, target_mm: float, sample_at_mm: float) -> float:
        """Returns where it got to. `sample_at_mm` is the position that would touch the sample."""
        settings = self.settings
        lowest, highest = (
            2 * settings.approach_mm,
            min(settings.travel_mm, sample_at_mm - settings.clearance_mm),
        )
        if not lowest <= target_mm <= highest:
            raise BadInput(
                f"The {self.name} cannot go to {target_mm:.3f} mm: its soft limits, with room for "
                f"the sample, are {lowest:.3f} and {highest:.3f} mm",
                "Check the position, the sample's thickness and cavity.length_at_home_mm",
            )
        if self.position_mm is None:
            raise self._fault("has an unknown position", "Run `cavityqc home`")
        position_mm, self.position_mm = self.position_mm, None
        # A gauge lets it stop short by the screw's error, and close the rest in a loop.
        margin_mm = 2.5 * settings.screw_error_um / 1000 * self.has_gauge
        if target_mm < position_mm - self._step_mm:
            position_mm = self._advance(target_mm - settings.approach_mm - margin_mm - position_mm)
            # Half of the approach takes up the backlash.
            position_mm = self._advance(settings.approach_mm / 2)
        for _ in range(6):
            left_mm = target_mm - position_mm
            if left_mm < self._step_mm * 0.75:
                break
            position_mm = self._advance(
                max(left_mm - margin_mm, 0.85 * left_mm if margin_mm else 0)
            )
        self.position_mm = position_mm
        return position_mm

    def verify(self) -> None:
        """Without a gauge, only the home switch can show that steps were lost."""
        if self._gauge or self._steps is None:
            return
        counted, self._steps, self.position_mm = self._steps, None, None
        counted += self._find_home()
        if abs(counted) * self._step_mm > 3 * HOME_REPEATS_MM + self._step_mm:
            raise self._lost_steps(counted * self._step_mm)
        self._steps, self.position_mm = counted, counted * self._step_mm

    def probe(self) -> None:
        """Raise if its gauge does not answer."""
        self._read_gauge()

    def close(self) -> None:
        self._steps = self.position_mm = None
        devices, self._devices = self._devices, {}
        close_devices(devices.values())
        if self._gauge:
            self._gauge.close()

    def _advance(self, distance_mm: float) -> float:
        """Move, and return the position by the best means there is."""
        assert self._steps is not None
        steps, self._steps, count = self._steps, None, self._count(distance_mm)
        end = ("limit" if count > 0 else "home", True)
        if self._run(count, self.settings.speed_mm_per_s, until=end) != count:
            raise self._fault(
                f"met its {end[0]} switch on the way", "Check the switch, its wiring and travel_mm"
            )
        counted_mm = (steps + count) * self._step_mm
        if counted_mm > RELEASE_MM and self._tripped("home"):
            raise self._fault("has left home, but its home switch stays tripped", STUCK_REMEDY)
        reading_mm = self._read_gauge()
        position_mm = counted_mm + (self.screw.error_at_mm(counted_mm) if self.screw else 0)
        if reading_mm is not None:
            position_mm = reading_mm - self._gauge_at_home_mm
            slack_mm = self.settings.approach_mm / 2 * (count < 0)
            if (
                abs(position_mm - counted_mm)
                > 2.5 * self.settings.screw_error_um / 1000 + slack_mm + 0.005
            ):
                raise self._lost_steps(position_mm - counted_mm)
        self._steps = steps + count
        return position_mm

    def _find_home(self) -> int:
        """Stop just off the switch, and return the steps that this took."""
        moved, leg = 0, -self._count(HOMING_LEG_MM)
        while not self._tripped("home"):
            if -moved * self._step_mm > self.settings.travel_mm + HOMING_LEG_MM:
                raise self._fault("did not find its home switch", STUCK_REMEDY)
            before_mm = self._read_gauge()
            ran = self._run(leg, self.settings.speed_mm_per_s / 2, until=("home", True))
            moved += ran
            if before_mm is not None and ran == leg:
                short_mm = (self._read_gauge() or 0) - before_mm - ran * self._step_mm
                if abs(short_mm) > HOMING_LEG_MM / 4:
                    raise self._lost_steps(short_mm)
        return moved + self._leave_home()

    def _leave_home(self) -> int:
        most = self._count(RELEASE_MM)
        ran = self._run(most, CREEP_MM_PER_S, until=("home", False))
        if ran == most:
            # Back to where it was, so that tries do not add up towards the sample.
            self._run(-most, CREEP_MM_PER_S, until=None)
            raise self._fault("does not get off its home switch", STUCK_REMEDY)
        return ran

    def _run(self, count: int, speed_mm_per_s: float, until: tuple[str, bool] | None) -> int:
        """A trapezoid of steps. It ends early, and returns fewer, once a switch is as `until`."""
        settings, total, sign = self.settings, abs(count), 1 if count > 0 else -1
        index = np.arange(total)
        from_rest_mm = (np.minimum(index, total - 1 - index) + 0.5) * self._step_mm
        speeds = np.minimum(
            np.sqrt(2 * settings.acceleration_mm_per_s2 * from_rest_mm), speed_mm_per_s
        )
        gain = 2 * settings.acceleration_mm_per_s2 * self._step_mm
        look_every = 1 if speed_mm_per_s <= CREEP_MM_PER_S else STEPS_BETWEEN_LOOKS
        clock, step = self._clock, self._devices["step"].pin
        with gpio_faults():
            self._devices["dir"].value = (count > 0) != settings.reversed
            clock.sleep(WAKE_S)
            due_s, speed = clock.monotonic_s(), 0.0
            for done, planned in enumerate(speeds.tolist()):
                if done % look_every == 0:
                    self._require_no_halt(count < 0 and done * self._step_mm > LIMIT_RELEASE_MM)
                    self._pulse()
                    if until and self._is(*until):
                        return sign * done
                step.state = True
                now_s = clock.monotonic_s()
                if now_s - due_s > STALL_S:
                    # The motor has come to rest, and would slip if it were asked for its speed.
                    speed, due_s = 0.0, now_s
                speed = min(planned, math.sqrt(speed**2 + gain))
                period_s = self._step_mm / speed
                # After a shorter delay it must not hurry much to catch up either.
                due_s = max(due_s, now_s - period_s / 3) + period_s
                clock.sleep(max(due_s - period_s / 2 - now_s, LEVEL_S))
                step.state = False
                clock.sleep(max(due_s - clock.monotonic_s(), LEVEL_S))
        return count

    def _require_no_halt(self, is_well_away_from_limit: bool) -> None:
        if not self.notice_stop() and is_well_away_from_limit and self._is("limit", True):
            self.halt = self._fault(
                "is on its limit switch although it was sent towards home",
                "Check `reversed` and the switch's wiring, then run `cavityqc home`",
            )
        if self.halt:
            raise self.halt.with_traceback(None)
        if self._awaits_first_reset:
            raise self._fault(
                "has not been homed since the daemon started",
                "See that its way is clear, then press `confirm` or run `cavityqc home`",
            )

    def _tripped(self, switch: str) -> bool:
        with gpio_faults():
            return self._is(switch, True)

    def _is(self, switch: str, tripped: bool) -> bool:
        device = self._devices.get(switch)
        return device is not None and self._lasts(lambda: bool(device.pin.state) != tripped)

    def _lasts(self, condition: Callable[[], bool]) -> bool:
        for _ in range(FILTER_READINGS):
            if not condition():
                return False
            self._clock.sleep(FILTER_S)
        return True

    def _count(self, distance_mm: float) -> int:
        return round(distance_mm / self._step_mm)

    def _read_gauge(self) -> float | None:
        sign = -1 if self.settings.gauge_reversed else 1
        return sign * self._gauge.read_mm() if self._gauge else None

    def _open(self) -> None:
        for name in ("step", "dir", "enable", "home", "limit"):
            pin = getattr(self.settings, f"{name}_pin")
            if pin is not None and name not in self._devices:
                # ENABLE is active low, so that starting low turns the driver on.
                kind = OutputDevice if name in ("step", "dir", "enable") else InputDevice
                with gpio_faults():
                    self._devices[name] = kind(pin, pin_factory=self._pins.factory())

    def _lost_steps(self, error_mm: float) -> Fault:
        return self._fault(
            f"stalled or lost steps: it is {1000 * error_mm:+.0f} µm from where it was sent",
            "Check the motor's current, the coupling and the guide, or lower speed_mm_per_s",
        )

    def _fault(self, what: str, remedy: str) -> Fault:
        self._steps = self.position_mm = None
        return Fault(self.name, f"The {self.name} {what}", remedy)
