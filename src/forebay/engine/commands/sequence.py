"""One dam's command, from its selection until the gates have arrived."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from forebay.alarms.issuer import Issuer, RefusedError
from forebay.alarms.panel import Panel
from forebay.engine.commands import feedback, stages
from forebay.engine.commands.drives import Drive, Orders
from forebay.engine.commands.feedback import Journey
from forebay.engine.commands.interlocks import Interlocks
from forebay.engine.commands.siren import Horn, Sounding
from forebay.engine.commands.stillness import Rest, Stillness
from forebay.engine.model import Frame, Model
from forebay.records import Command, Move, Stage
from forebay.rules.wording import say_opening
from forebay.units import say_duration

_MARKS_S = (12 * 3600.0, 3 * 3600.0, 3600.0)  # of time left, at which a blockage sounds again
_REPORT_S = 2.0  # for word that an order went, after it has expired


@dataclass
class Progress:
    command: Command | None = None  # the last, which may have ended
    siren: Sounding = field(default_factory=Sounding)
    journeys: dict[str, Journey] = field(default_factory=dict)  # by actuator
    rest: Rest = field(default_factory=Rest)
    blocked: str = ""  # why an opening could not be made
    short: str = ""  # which gates are out, while dam safety asks for more than the rest can pass
    urgency: int = 0  # how many of the marks the time left has passed
    jammed: list[tuple[str, int]] = field(default_factory=list)  # yet to be taken out of service
    common: tuple[Move, ...] = ()  # what level gauges that disagree all call for


class Sequencer:
    """It keeps the interlocks and the order of things. Who may begin is for `Helm` to say."""

    def __init__(
        self, model: Model, name: str, state: Progress, interlocks: Interlocks,
        issuer: Issuer, panel: Panel, orders: Orders,
    ) -> None:  # fmt: skip
        self._name, self.state, self._interlocks = name, state, interlocks
        self._site, self._observer = model.site, model.observer
        self._issuer, self._panel, self._orders = issuer, panel, orders
        self._control = control = model.site.reservoirs[name].control
        self._drives = {each.name: each for each in interlocks.drives.values()}
        self.still = Stillness(
            name, self._drives, state.rest, model.observer, issuer, panel, orders
        )
        self.horn = None
        if control and control.siren:
            self.horn = Horn(control.siren, state.siren, model.observer, issuer, orders)

    @property
    def under_way(self) -> Command | None:
        command = self.state.command
        return command if command and command.stage in stages.TABLE else None

    def _enter(
        self, happening: stages.Happening, note: str = "", for_s: float | None = None
    ) -> None:
        command, now_s = self.under_way, self._issuer.now_s
        assert command
        stage, until_s = (
            stages.TABLE[command.stage][happening],
            None if for_s is None else now_s + for_s,
        )
        self.state.command = replace(command, time_s=now_s, stage=stage, until_s=until_s, note=note)
        self._issuer.issue(self.state.command)

    def faults(self, moves: Sequence[Move], frame: Frame, by_person: bool) -> str:
        interlocks, now_s = self._interlocks, self._issuer.now_s
        if not (found := [*interlocks.misfits(moves)]):
            lost = filter(self.still.is_lost, map(interlocks.drive, moves))
            found += [f"{each.label} has not been read since it was stopped" for each in lost]
            found += interlocks.broken(moves, frame, now_s)
        common = by_person and self._is_common(moves)
        found += interlocks.of_level(frame, now_s, by_sensors=not by_person, disputed_too=common)
        return "; ".join(dict.fromkeys(found))

    def _is_common(self, moves: Sequence[Move]) -> bool:
        """Whether each gate goes no further than every level gauge calls for."""
        now_s, called = (
            self._issuer.now_s,
            {(e.outlet, e.gate): e.opening for e in self.state.common},
        )
        for move in moves:
            if (most := called.get((move.outlet, move.gate))) is None:
                return False
            at = self._interlocks.drive(move).opening(self._observer, now_s)
            if at is None or not min(at, most) <= move.opening <= max(at, most):
                return False
        return bool(moves)

    def select(
        self, who: str, moves: tuple[Move, ...], advice: str, reason: str, frame: Frame
    ) -> Command:
        assert self._control
        now_s, interlocks = self._issuer.now_s, self._interlocks
        if (command := self.under_way) is not None:
            raise RefusedError(f"{command.id} is {command.stage}; cancel or stop it first")
        if misfits := "; ".join(interlocks.misfits(moves)):
            raise RefusedError(misfits)
        if faults := self.faults(moves, frame, bool(who)):
            # Whoever typed a move of their own has the refusal, and may only have mistyped.
            if (advice or not who) and interlocks.rises(moves, now_s):
                self.block(faults, frame)
            raise RefusedError(faults)
        if not (text := interlocks.say(interlocks.real(moves, now_s), now_s)):
            raise RefusedError("the gates stand there already")
        if (release_m3s := interlocks.release_m3s(moves, frame, now_s)) is not None:
            text += f": release {self._site.site.units.say(release_m3s, 'm3/s')}"
        self.state.command = Command(
            self._issuer.new_id("command"), now_s, self._name, stages.TABLE[None]["select"], who,
            moves, text, advice, reason, now_s + self._control.select_for_s,
        )  # fmt: skip
        self._issuer.issue(self.state.command)
        return self.state.command

    def operate(self, frame: Frame, skip_siren: str = "") -> None:
        """`skip_siren` is the reason for a dam-safety override."""
        command, horn = self.under_way, self.horn
        assert command
        if faults := self.faults(command.moves, frame, bool(command.who)):
            self._fail("fault", faults, frame)
            raise RefusedError(faults)
        rises = self._interlocks.rises(command.moves, self._issuer.now_s)
        if not (horn and rises) or horn.covers_now:
            self._go()
            return
        horn.sound(command.id)
        if skip_siren:
            self._go(f"{command.who} has skipped the clearance for dam safety: {skip_siren}")
        else:
            self._enter("warn", for_s=horn.siren.confirm_within_s)

    def _go(self, note: str = "") -> None:
        command, now_s = self.under_way, self._issuer.now_s
        assert command
        assert self._control
        self._enter("go", note)
        for move in self._interlocks.real(command.moves, now_s):
            drive = self._interlocks.drive(move)
            size = drive.actuator.size_in(drive.travel.unit, drive.travel.full) or 1.0
            value, within_s = round(move.opening / size, 6), self._control.expires_after_s
            order = self._orders.set(drive.name, value, command.id, within_s)
            start = drive.opening(self._observer, now_s) or 0.0
            way = move.opening, start, abs(move.opening - start)
            self.state.journeys[drive.name] = Journey(order.id, *way, order.expires_s)
            self.still.expect(drive.name, None)
        if not self.state.journeys:
            self._enter("arrive")

    def stop_all(self, note: str) -> None:
        journeys, self.state.journeys = self.state.journeys, {}
        for name in self._drives:
            self.still.stop(name, name in journeys)
        self.end("stop", note)

    def end(self, happening: stages.Happening, note: str) -> None:
        """Whatever is travelling is stopped. A pump is left as it is."""
        if (command := self.under_way) is None:
            return
        if happening not in stages.TABLE[command.stage]:
            raise RefusedError(f"{command.id} is {command.stage}; stop it instead")
        for name, journey in self.state.journeys.items():
            # An order to start a pump that has yet to go must not go later.
            if not self._drives[name].is_pump or (journey.target and not journey.sent):
                self.still.stop(name, True, command.id)
        self.state.journeys = {}
        if self.horn and command.stage in (Stage.SOUNDING, Stage.CLEARING):
            self.horn.silence()
        self._enter(happening, note)

    def _fail(self, happening: stages.Happening, cause: str, frame: Frame) -> None:
        command = self.under_way
        assert command
        self.end(happening, cause)
        if self._interlocks.rises(command.moves, self._issuer.now_s):
            self.block(cause, frame)
        elif command.stage is not Stage.SELECTED:
            self._panel.tell(f"{self._name}:command-failed", f'"{command.text}" failed: {cause}')

    def block(self, cause: str, frame: Frame) -> None:
        """An empty cause ends the alarm, unless the gates that are left fall short."""
        self.state.blocked = cause
        self.count_down(frame)

    def count_down(self, frame: Frame) -> None:
        state = self.state
        cause = ", and ".join(filter(None, [state.blocked, state.short]))
        state.urgency *= bool(cause)
        if cause:
            left, left_s = self._interlocks.time_left(frame, self._issuer.now_s)
            if (urgency := sum(left_s < each for each in _MARKS_S)) > state.urgency:
                state.urgency = urgency
                self._panel.tell(f"{self._name}:blocked", "")
            cause = f"an opening at {self._name} is blocked, as {cause}; {left}"
        self._panel.tell(f"{self._name}:blocked", cause)

    def sent(self, order: str) -> None:
        for journey in self.state.journeys.values():
            if journey.order == order and not journey.sent:
                journey.sent, journey.since_s = True, self._issuer.now_s

    def read(self, gauge: str, frame: Frame) -> None:
        """A live reading has come from this gauge."""
        command, horn, now_s = self.under_way, self.horn, self._issuer.now_s
        heard = horn and gauge == horn.siren.gauge and horn.confirms()
        if horn and heard and command and command.stage is Stage.SOUNDING:
            self._enter("heard", for_s=horn.siren.clearance_s)
        for drive in self._drives.values():
            if drive.name not in self.state.journeys:
                if gauge in (drive.gauge, drive.actuator.remote):
                    self.still.read(drive)
            elif self._interlocks.is_overloaded(drive, now_s):
                self._jam(drive, "its hoist is overloaded", frame)
            elif faults := "; ".join(self._interlocks.of_drive(drive, now_s)):
                self._fail("fault", faults, frame)
            elif gauge == drive.gauge and (at := drive.opening(self._observer, now_s)) is not None:
                journey, read_s = (
                    self.state.journeys[drive.name],
                    self._observer.logs.senders[gauge].last_s,
                )
                self._judge(
                    drive, feedback.follow(journey, drive, at, read_s or now_s, now_s), frame
                )

    def _judge(self, drive: Drive, verdict: feedback.Verdict, frame: Frame) -> None:
        if verdict in ("jammed", "wrong way"):
            cause = "it is going the wrong way" * (verdict == "wrong way")
            self._jam(drive, cause or "it has not followed its order", frame)
        elif verdict != "travelling":
            if verdict == "near":
                self._orders.stop(drive.name, self._name)
            self.still.expect(drive.name, self.state.journeys.pop(drive.name).target)
            self.still.read(drive, strictly=verdict == "near")
            if not self.state.journeys:
                self._enter("arrive")
                self.block("", frame)

    def _jam(self, drive: Drive, cause: str, frame: Frame) -> None:
        if drive.is_pump:
            self._orders.stop(drive.name, self._name)
        where = self._say_where(drive)
        cause = f"{drive.label} of {self._name} is stopped and taken out{where}, as {cause}"
        self.end("fault", cause)
        self.state.jammed.append((drive.outlet, drive.gate))
        left, _ = self._interlocks.time_left(frame, self._issuer.now_s)
        self._panel.tell(f"{drive.name}:jammed", f"{cause}; {left}")

    def _say_where(self, drive: Drive) -> str:
        if drive.is_pump or (at := drive.opening(self._observer, self._issuer.now_s)) is None:
            return ""
        return f" at {say_opening(at, drive.travel.unit, self._site.site.units)}"

    def timers_s(self) -> Iterator[float]:
        if (command := self.under_way) and command.until_s is not None:
            yield command.until_s
        if self.horn and self.state.siren.off_s is not None:
            yield self.state.siren.off_s
        yield from map(self._due_s, self.state.journeys)

    def _due_s(self, name: str) -> float:
        journey = self.state.journeys[name]
        wait_s = feedback.patience_s(self._site, self._drives[name]) if journey.sent else _REPORT_S
        return journey.since_s + wait_s

    def pass_time(self, frame: Frame) -> None:
        command, now_s, off_s = self.under_way, self._issuer.now_s, self.state.siren.off_s
        if command and command.until_s is not None and command.until_s <= now_s:
            self._time_out(command, now_s - command.until_s, frame)
        if self.horn and off_s is not None and off_s <= now_s:
            self.horn.silence()
        for name in list(self.state.journeys):
            if name in self.state.journeys and self._due_s(name) <= now_s:
                self._give_up(self._drives[name], self.state.journeys[name], frame)

    def _time_out(self, command: Command, late_s: float, frame: Frame) -> None:
        assert self._control
        if command.stage is Stage.SELECTED:
            self.end("time out", "it was not operated in time")
        elif command.stage is Stage.SOUNDING:
            stuck = "" if self.state.siren.was_quiet else ", for its contact was on beforehand"
            self._fail("time out", f"the siren was not confirmed{stuck}", frame)
        elif late_s > self._control.expires_after_s:
            self._fail("time out", f"its clearance ended {say_duration(late_s)} ago", frame)
        elif faults := self.faults(command.moves, frame, bool(command.who)):
            self._fail("fault", faults, frame)
        else:
            self.state.siren.cleared_s = self._issuer.now_s
            self._go()

    def _give_up(self, drive: Drive, journey: Journey, frame: Frame) -> None:
        # Only from such a sensor does silence mean that the gate is at rest.
        at_rest, now_s = drive.speaks_on_change(self._site), self._issuer.now_s
        faults = "; ".join(self._interlocks.of_drive(drive, now_s))
        at = drive.opening(self._observer, now_s)
        if not journey.sent:
            self._fail("time out", f"the order did not reach {drive.label}", frame)
        elif faults or at is None or not at_rest:
            self._fail("time out", faults or f"{drive.gauge} has not been read in time", frame)
        elif abs(at - journey.target) <= drive.travel.tolerance:
            self._judge(drive, "arrived", frame)
        else:
            self._judge(drive, feedback.at_rest(journey, drive, at), frame)
