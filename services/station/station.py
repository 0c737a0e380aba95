"""A station's parts, put together. Each is built from those above it."""

from firmware_host.clock import Clock
from firmware_host.drivers.prompter import Prompter
from firmware_host.errors import Code
from services.config.setup import Setup
from services.health.alarms import Alarms
from services.health.host import WallClock
from services.health.latches import Latches
from services.health.rounds import Rounds
from services.mqtt.announcer import Announcer
from services.quality.invalid_run import InvalidRun
from services.quality.reference import ReferenceChecks
from services.quality.statistics import Statistics
from services.quality.suspects import Suspects
from services.records.software import SOFTWARE
from services.records.status import BriefStatus, Status
from services.station.equipment import Equipment
from services.station.filing import Filing
from services.station.gate import Gate
from services.station.handshake import Handshake
from services.station.identification import Identification
from services.station.job import Job
from services.station.readiness import Readiness
from services.store.store import Store


class Station:
    def __init__(self, setup: Setup, clock: Clock, prompter: Prompter) -> None:
        self.clock, self.wall_clock = clock, WallClock(clock)
        self.store = store = Store(setup.state_dir, create=True)
        self.announcer = announcer = Announcer(setup, store, clock)
        self.alarms = alarms = Alarms(announcer)
        self.rounds = Rounds(store, announcer, alarms, self.wall_clock, clock)
        self.latches = latches = Latches(store.kept)
        self.statistics = Statistics(
            store, announcer, alarms, lambda: equipment.setup.config.charts
        )
        self.invalid_run = InvalidRun(alarms, latches)
        self.suspects = Suspects(store, announcer, alarms)
        self.reference = ReferenceChecks(store, announcer, alarms, latches, self.suspects, clock)
        self.filing = Filing(store, self.statistics)
        self.equipment = equipment = Equipment(setup, clock, prompter)
        self.job = Job(equipment, store.kept, self.statistics, latches)
        self.identification = Identification(equipment, self.job, latches)
        self.readiness = Readiness(equipment, store.kept, self.suspects, clock)
        self.handshake = Handshake(equipment, self.job, clock)
        self.gate = Gate(equipment, self.filing, self.reference, latches, alarms)
        self._has_recalled = False

    def recall(self) -> None:
        """Prove the database, and take up what it has kept. Only a failure is tried again."""
        if self._has_recalled:
            return
        self.store.claim_for(self.equipment.setup.config.station.name)
        # A link that is new to this store must mark its place before anything more is measured.
        self.announcer.backlog()
        for part in (self.filing, self.job, self.reference, self.suspects):
            part.recall()
        self.equipment.rig.take_over(self.latches.recall())
        self._has_recalled = True

    def keep_latches(self) -> None:
        if self._has_recalled:
            self.latches.keep(self.equipment.rig.interlocks())

    def acknowledge(self, name: str) -> None:
        """A person has seen this alarm, and dealt with it if it waits for that."""
        code, magnet = self.alarms.acknowledge(name), self.equipment.rig.magnet
        if code is Code.SUSPECT:
            self.suspects.acknowledge()
        self.statistics.acknowledge(code)
        if code in self.latches.faults or code is Code.OVERHEAT:
            if magnet and code is Code.OVERHEAT:
                magnet.overheat = None
            self.latches.release(code)
            self.gate.release(code)

    def summary(self) -> BriefStatus:
        last = self.filing.last_result
        return BriefStatus(
            **dict(self.handshake.status()),
            **dict(self.job.status()),
            alarms=",".join(alarm.code for alarm in self.alarms.status()),
            last_seq=last.seq if last else None,
            software=SOFTWARE,
        )

    def status(self, silent_s: float) -> Status:
        """Safe from any thread: each part gives what the measuring thread only ever replaces."""
        return Status(
            self.announcer.envelope(),
            self.summary(),
            self.equipment.status(),
            self.announcer.status(),
            self.alarms.status(),
            self.filing.last_result,
            self.statistics.status(),
            self.rounds.status(),
            silent_s,
        )
