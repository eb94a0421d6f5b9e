"""Whether gates that should be still are: after a move, and after a stop."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from forebay.alarms.issuer import Issuer
from forebay.alarms.panel import Panel
from forebay.engine.commands.drives import Drive, Orders, sensed
from forebay.engine.observations import Observer
from forebay.rules.wording import say_opening

_RUN_ON_S = 5.0  # a hoist does not stop dead
_WATCHED_S = 900.0  # after a stop in advice mode, in which people move the gates


@dataclass
class Rest:
    at: dict[str, float] = field(default_factory=dict)  # where each should stand, by actuator
    stopping: dict[str, float] = field(default_factory=dict)  # since when
    underway: list[str] = field(default_factory=list)  # those of them that were travelling
    stopped_s: float = 0.0


class Stillness:
    def __init__(
        self, name: str, drives: Mapping[str, Drive], state: Rest, observer: Observer,
        issuer: Issuer, panel: Panel, orders: Orders,
    ) -> None:  # fmt: skip
        self._name, self._drives, self._state, self._observer = name, drives, state, observer
        self._issuer, self._panel, self._orders = issuer, panel, orders

    def expect(self, name: str, opening: float | None) -> None:
        state = self._state
        state.at.pop(name, None)
        state.stopping.pop(name, None)
        state.underway = [each for each in state.underway if each != name]
        if opening is None:
            self._panel.tell(f"{name}:astray", "")
        else:
            state.at[name] = opening

    def expect_nothing(self, names: Collection[str]) -> None:
        for name in names:
            if name not in self._state.stopping:
                self.expect(name, None)

    def leave_to_people(self) -> None:
        if abs(self._issuer.now_s - self._state.stopped_s) > _WATCHED_S:
            self.expect_nothing(self._drives)

    def stop(self, name: str, travelling: bool, command: str = "") -> None:
        state = self._state
        self._orders.stop(name, self._name, command)
        state.at.pop(name, None)
        state.stopping[name] = state.stopped_s = self._issuer.now_s
        state.underway += [name] * (travelling and name not in state.underway)

    def stop_was_sent(self, name: str) -> None:
        if name in self._state.stopping:
            self._state.stopping[name] = self._issuer.now_s

    def is_lost(self, drive: Drive) -> bool:
        """A gate that was stopped on its way is no longer where it was last read."""
        if drive.name not in self._state.underway:
            return False
        since_s = self._issuer.now_s - self._state.stopping[drive.name]
        quiet = drive.speaks_on_change(self._observer.site) and since_s >= 3 * _RUN_ON_S
        return self._orders.is_owed(drive.name) or not quiet

    def read(self, drive: Drive, strictly: bool = False) -> None:
        """Its position or its remote contact has been read."""
        now_s, remote, travel = self._issuer.now_s, drive.actuator.remote, drive.travel
        at, sample = (
            drive.opening(self._observer, now_s),
            self._observer.present(drive.gauge, now_s),
        )
        if at is None or sample is None:
            return
        if (since_s := self._state.stopping.get(drive.name)) is not None:
            wait_s = drive.actuator.stall_after_s if drive.is_pump and at else _RUN_ON_S
            if self._orders.is_owed(drive.name) or min(sample.time_s, now_s) < since_s + wait_s:
                return
            self.expect(drive.name, 0.0 if drive.is_pump else at)
        if remote and sensed(self._observer, remote, now_s) == 0:
            self.expect(drive.name, None)  # somebody at the gate has taken it over
        if (target := self._state.at.get(drive.name)) is not None:
            name, units = f"{drive.name}:astray", self._observer.site.site.units
            slack = travel.tolerance * (1 if strictly or self._panel.holds(name) else 2)
            said = [say_opening(each, travel.unit, units) for each in (at, target)]
            cause = f"{drive.label} of {self._name} reads {said[0]}, but should be {said[1]}"
            self._panel.tell(name, cause * (abs(at - target) > slack))
