"""Who moves a dam's gates: nobody, a named person, or the advice itself."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from forebay.alarms.issuer import Issuer, RefusedError
from forebay.alarms.panel import Panel
from forebay.config.consistency import DAM_SAFETY
from forebay.config.outlets.base import Operated
from forebay.engine.commands.drives import Orders
from forebay.engine.commands.interlocks import Interlocks
from forebay.engine.commands.sequence import Progress, Sequencer
from forebay.engine.model import Frame, Model
from forebay.records import SOUND, Action, Advice, Mode, ModeChange, Move, Stage
from forebay.rules.stack import SLACK_M3S
from forebay.rules.wording import label_of, say_gates

MODES: tuple[Mode, ...] = get_args(Mode)
_MOST_ALIKE = 12
# A shortfall ends once dam safety asks for under this share of what the outlets can pass, and the
# pool is further than this from its limit.
_ENOUGH, _SOON_S = 0.9, 12 * 3600.0


class Advised(NamedTuple):
    ids: tuple[str, ...]  # the latest last, after those that asked for the same moves
    time_s: float
    text: str
    moves: tuple[Move, ...]
    allowed_m3s: tuple[float, float] | None  # by the rules; None where advice is withheld


@dataclass
class Watch:
    mode: Mode = "advice"
    written: Mode = "advice"  # in the site file at the last start
    advised: Advised | None = None
    progress: Progress = field(default_factory=Progress)


class Helm:
    def __init__(
        self, model: Model, name: str, state: Watch, interlocks: Interlocks,
        issuer: Issuer, panel: Panel, orders: Orders,
    ) -> None:  # fmt: skip
        self._name, self.state, self.interlocks = name, state, interlocks
        self._site, self._reservoir = model.site, model.site.reservoirs[name]
        self._issuer, self._panel, self._orders = issuer, panel, orders
        self.sequencer = Sequencer(model, name, state.progress, interlocks, issuer, panel, orders)
        control = self._reservoir.control
        self.most: Mode = control.mode if control else "advice"

    def _set_mode(self, mode: Mode, cause: str) -> None:
        self.state.mode = mode
        self._issuer.issue(ModeChange(self._name, self._issuer.now_s, mode, cause))
        self._panel.tell(f"{self._name}:held", "")
        if mode == "advice":
            self.sequencer.still.leave_to_people()

    def interrupt(self, cause: str) -> None:
        """No command outlives a restart, a new site file or a clock that is set back."""
        if (command := self.sequencer.under_way) and command.stage is not Stage.SELECTED:
            self._panel.tell(f"{self._name}:command-failed", f'"{command.text}" failed: {cause}')
        self.sequencer.end("restart", cause)
        if self.sequencer.horn:
            self.sequencer.horn.silence()
            self.state.progress.siren.cleared_s = None

    def keep_within_the_site(self) -> None:
        if MODES.index(self.state.mode) > MODES.index(self.most):
            self._set_mode(self.most, "the site file allows no more")
        if self.most != "automatic":
            self._panel.tell(f"{self._name}:restarted", "")

    def start(self) -> None:
        """An empty data folder may be a lost one, so a first start counts as a restart."""
        self.interrupt("the service restarted")
        state, control = self.state, self._reservoir.control
        mode = state.mode if state.written == self.most else self.most
        state.written = self.most
        if mode == "automatic" and not (control and control.resume_automatic):
            mode, cause = (
                "supervised",
                f"Forebay has started, so {self._name} is in supervised mode",
            )
            self._panel.tell(f"{self._name}:restarted", f"{cause}, and no gate moves by itself")
        if control:
            self._set_mode(mode, "the service started")

    def change_mode(self, action: Action) -> str:
        if (mode := next((each for each in MODES if each == action.word), None)) is None:
            raise RefusedError(f"the modes are {', '.join(MODES)}")
        if MODES.index(mode) > MODES.index(self.most):
            raise RefusedError(f"the site file allows {self._name} no more than {self.most} mode")
        command = self.sequencer.under_way
        if mode == "advice" or (command and (mode == "automatic") == bool(command.who)):
            self.sequencer.end("stop", f"{action.who} chose {mode} mode")
        self._panel.answered(f"{self._name}:restarted")
        self.state.written = self.most
        self._set_mode(mode, f"{action.who} chose it")
        return f"{self._name} is in {mode} mode"

    def stop(self, action: Action) -> str:
        """Every gate and pump is told, whatever it is thought to be doing."""
        drives = [each.name for each in self.interlocks.drives.values()]
        if not (drives := [*drives, *self._reservoir.filling_pumps]):
            raise RefusedError(f"{self._name} has no actuators; use the local panel")
        self.sequencer.stop_all(f"{action.who} stopped it")
        for name in self._reservoir.filling_pumps:
            self._orders.stop(name, self._name)
        if self.state.mode == "automatic":
            self._set_mode("supervised", f"{action.who} stopped the gates")
        return f"a stop is ordered for {', '.join(drives)}; the mode is {self.state.mode}"

    def _advised(self, ref: str) -> Advised:
        advised = self.state.advised
        if not (advised and ref in advised.ids):
            raise RefusedError("that is not the present advice; read it again")
        if not 0 <= self._issuer.now_s - advised.time_s <= 2 * self._site.site.step_s + 60:
            raise RefusedError("that advice is out of date")
        return advised

    def decline(self, action: Action) -> str:
        if self.state.mode == "automatic":
            raise RefusedError("in automatic mode the advice is followed; choose supervised first")
        return f'declined "{self._advised(action.ref).text}"'

    def select(self, action: Action, frame: Frame) -> tuple[str, str]:
        """What came of it, and the command's id."""
        if self.state.mode != "supervised":
            raise RefusedError(f"{self._name} is in {self.state.mode} mode, not supervised")
        if action.ref and action.moves:
            raise RefusedError("give either the advice or your own moves")
        moves = self._advised(action.ref).moves if action.ref else action.moves
        if misfits := "; ".join(self.interlocks.misfits(moves)):
            raise RefusedError(misfits)
        last = self.sequencer.under_way
        if last and (last.stage, last.who) == (Stage.SELECTED, action.who):
            self.sequencer.end("cancel", "another move was selected")
        if not (action.ref or action.reason or self.sequencer.faults(moves, frame, True)):
            self._require_within_the_rules(moves, frame)
        command = self.sequencer.select(action.who, moves, action.ref, action.reason, frame)
        return f"selected: {command.text}", command.id

    def _require_within_the_rules(self, moves: tuple[Move, ...], frame: Frame) -> None:
        if not self._reservoir.zones:
            return
        advised, say = self.state.advised, self._site.site.units.say
        release_m3s = self.interlocks.release_m3s(moves, frame, self._issuer.now_s)
        if not (advised and advised.allowed_m3s) or release_m3s is None:
            raise RefusedError("the rules cannot be checked now; give a reason to go on")
        low_m3s, high_m3s = advised.allowed_m3s
        if not 0.98 * low_m3s - 0.01 <= release_m3s <= 1.02 * high_m3s + 0.01:
            raise RefusedError(
                f"that releases {say(release_m3s, 'm3/s')}, and the rules allow "
                f"{say(low_m3s, 'm3/s')} to {say(high_m3s, 'm3/s')}; give a reason to go on"
            )

    def operate(self, action: Action, frame: Frame) -> str:
        command = self.state.progress.command
        if command and command.id == action.ref and command.stage is not Stage.SELECTED:
            raise RefusedError(f"{command.id} is {command.stage} already")
        if not command or command.stage is not Stage.SELECTED:
            raise RefusedError("nothing is selected; select first")
        wrong = "that is not the command that is selected" * (command.id != action.ref)
        wrong = wrong or f"it was selected by {command.who}" * (command.who != action.who)
        wrong = wrong or "those are not the selected moves" * (
            set(command.moves) != set(action.moves)
        )
        if wrong:
            # An operate must come next, as in DNP3.
            self.sequencer.end("cancel", "an operate did not match it")
            raise RefusedError(f"{wrong}; select again")
        self.sequencer.operate(frame, action.reason * action.skip_siren)
        assert self.state.progress.command
        skipped = ", without waiting for the siren" * action.skip_siren
        return f"{self.state.progress.command.stage}{skipped}: {command.text}"

    def cancel(self, action: Action) -> str:
        if (command := self.sequencer.under_way) is None or command.id != action.ref:
            raise RefusedError("that command is not under way")
        if not command.who:
            raise RefusedError("automatic mode would give it again; stop it instead")
        self.sequencer.end("cancel", f"{action.who} cancelled it")
        return f"cancelled: {command.text}"

    def advise(self, advice: Advice, frame: Frame) -> None:
        state, sequencer = self.state, self.sequencer
        state.written = self.most  # or a crash, long after a reload, would raise the mode
        changed = [each for each in advice.settings if each.opening != each.measured]
        moves = tuple(Move(each.outlet, each.gate, each.opening) for each in changed)
        alike = state.advised.ids if state.advised and state.advised.moves == moves else ()
        ids = (*alike[-_MOST_ALIKE:], advice.id)
        state.advised = Advised(ids, advice.time_s, advice.text, moves, _allowed_m3s(advice))
        state.progress.common = moves if advice.alternatives else ()
        opens = any(each.opening > (each.measured or 0.0) for each in changed)
        was_short, state.progress.short = state.progress.short, self._shortfall(advice, frame)
        if state.progress.blocked:
            wanted = opens or advice.action == "withheld"
            sequencer.block(state.progress.blocked * wanted, frame)
        elif was_short or state.progress.short:
            sequencer.count_down(frame)
        if (belief := frame.pools[self._name]).in_doubt:
            several = ", as its sound gauges have no majority" * (len(belief.vote.levels_m) > 1)
            self.hand_over(f"the level of {self._name} is in doubt{several}")
        elif advice.alternatives and moves:
            self.hand_over(f"the level gauges of {self._name} have no majority")
        elif state.mode != "automatic" and advice.action != "withheld" and not advice.alternatives:
            self._panel.tell(f"{self._name}:held", "")
        if state.mode == "automatic":
            self._follow(advice, moves, opens, frame)
        elif state.mode == "advice":
            sequencer.still.leave_to_people()

    def _shortfall(self, advice: Advice, frame: Frame) -> str:
        """The advice does without gates that are out, so no opening of theirs is ever refused."""
        reservoir, before = self._reservoir, self.state.progress.short
        out = {
            key: each.out_of_service
            for key, each in reservoir.outlets.items()
            if isinstance(each, Operated) and each.out_of_service
        }
        if not out:
            return ""
        safety = [each for each in advice.trace if reservoir.rules[each.rule].type in DAM_SAFETY]
        if advice.most_m3s is None:
            return before
        enough_m3s = advice.most_m3s * (_ENOUGH if before else 1.0) + SLACK_M3S
        if not (rule := next((e for e in safety if (e.low_m3s or 0.0) > enough_m3s), None)):
            unchecked = any(each.outcome == "not checked" for each in safety)
            soon = before and self.interlocks.time_left(frame, self._issuer.now_s)[1] < _SOON_S
            return before if unchecked or soon else ""
        gates = " and ".join(say_gates(key, sorted(each), reservoir) for key, each in out.items())
        asks = f"{label_of(rule.rule, reservoir)} asks for more than the other outlets can pass"
        return f"{gates} cannot be used, and {asks}"

    def unavailable(self) -> list[tuple[str, int]]:
        """The gates that the advice must do without for now, so that the others can still move.

        One in local control counts only in automatic mode: otherwise the advice is for whoever is
        at it. If none is left, the advice stands, and is alarmed as blocked.
        """
        drives, now_s, found = self.interlocks.drives, self._issuer.now_s, {}
        for key, drive in drives.items():
            faults = [*self.interlocks.of_drive(drive, now_s)] * (self.state.mode == "automatic")
            if faults := faults or [*self.interlocks.of_fault(drive, now_s)]:
                found[key] = f"at {self._name}, {'; '.join(faults)}"
        if len(found) == len(drives):
            found = {
                key: each
                for key, each in found.items()
                if any(self.interlocks.of_fault(drives[key], now_s))
            }
        for key, drive in drives.items():
            self._panel.tell(f"{drive.name}:unavailable", found.get(key, ""))
        return list(found) if len(found) < len(drives) else []

    def hand_over(self, cause: str) -> None:
        """Automatic mode gives way to a person, and only a person can bring it back."""
        if self.state.mode != "automatic":
            return
        if (command := self.sequencer.under_way) and not command.who:
            self.sequencer.end("stop", cause)
        self.state.written = self.most
        self._set_mode("supervised", cause)
        handed = f"{self._name} is in supervised mode, and no gate moves by itself"
        self._panel.tell(f"{self._name}:held", f"{cause}, so {handed}")

    def drop_to_advice(self, cause: str) -> None:
        self.state.written = self.most
        self._set_mode("advice", cause)

    def _follow(self, advice: Advice, moves: tuple[Move, ...], opens: bool, frame: Frame) -> None:
        sequencer, now_s = self.sequencer, self._issuer.now_s
        doubt = "; ".join(self.interlocks.of_level(frame, now_s, by_sensors=True))
        if advice.action == "withheld":
            doubt = doubt or "there is no advice"
        elif any(each.measured is None for each in advice.settings):
            doubt = doubt or "a gate's position is not known"
        sound, command = advice.quality in SOUND, sequencer.under_way
        if doubt:
            sequencer.end("stop", doubt)
        elif command and command.stage is not Stage.MOVING and not (opens and sound):
            sequencer.end("cancel", "the advice has changed")
        settling = any(map(sequencer.still.is_lost, self.interlocks.drives.values()))
        if not doubt and moves and not (sequencer.under_way or settling):
            doubt = "" if sound else "; ".join(["the advice is in doubt", *advice.caveats])
            if not (doubt := doubt or sequencer.faults(moves, frame, by_person=False)):
                self._command(moves, advice, frame)
            elif opens:
                sequencer.block(doubt, frame)
                doubt = ""  # one alarm is enough
        # To hold a pump is to run it dry, so one is stopped on a sound level alone.
        stops = [e for e in moves if not e.opening and self.interlocks.drive(e).is_pump]
        stops = [e for e in stops if not sequencer.faults([e], frame, by_person=False)]
        if stops and not sequencer.under_way:
            self._command(tuple(stops), advice, frame)
        cause = doubt and f"automatic mode is holding the gates of {self._name}, as {doubt}"
        self._panel.tell(f"{self._name}:held", cause)

    def _command(self, moves: tuple[Move, ...], advice: Advice, frame: Frame) -> None:
        with suppress(RefusedError):  # the gates have got there since the step ended
            self.sequencer.select("", moves, advice.id, "", frame)
            self.sequencer.operate(frame)


def _allowed_m3s(advice: Advice) -> tuple[float, float] | None:
    last = advice.trace[-1] if advice.trace else advice
    if last.least_m3s is None or last.most_m3s is None:
        return None
    # The gates move by notches, so the advised release itself may lie just outside.
    advised_m3s = advice.release_m3s or 0.0
    return min(last.least_m3s, advised_m3s), max(last.most_m3s, advised_m3s)
