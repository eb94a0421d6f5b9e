"""The gates that cannot be counted on to follow the advice.

Those that are locked out or jammed are not among them, since the advice itself leaves those alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from forebay.alarms.issuer import Issuer
from forebay.alarms.panel import Panel
from forebay.engine.commands.drives import sensed
from forebay.engine.commands.helm import Helm
from forebay.engine.model import Frame, Model
from forebay.records import Advice, GateSetting, Stage

Gate = tuple[str, int]  # by outlet and number
Held = dict[str, dict[Gate, str]]  # by dam and gate: why

_OBSTRUCTED_S = 900.0  # a link or a reading is often lost for less than this
_MATTERS = 0.05  # of what the outlets can pass
_UNFOLLOWED = "the advice is not being followed"


@dataclass
class GateLog:
    opening: float | None = None  # after its last move
    moved_s: float | None = None
    asked_s: float | None = None  # since when a move that matters has been advised
    obstructed_s: float | None = None  # since when Forebay could not have moved it
    by_hand: bool = False  # it has moved all the same


class HeldGates:
    def __init__(
        self, model: Model, helms: Mapping[str, Helm], logs: dict[str, dict[Gate, GateLog]],
        issuer: Issuer, panel: Panel,
    ) -> None:  # fmt: skip
        self._model, self._site, self._helms, self._logs = model, model.site, helms, logs
        self._issuer, self._panel = issuer, panel
        self._tolerances = {
            name: {
                (each.name, gate): each.travel.tolerance
                for each in pool.works.operated
                for gate in range(1, each.outlet.count + 1)
                if gate not in each.outlet.out_of_service
            }
            for name, pool in model.basin.pools.items()
            if pool.policy and name not in model.routed_from_m
        }

    def see(self, advice: Advice, frame: Frame) -> None:
        name, now_s = advice.reservoir, self._issuer.now_s
        tolerances, before = self._tolerances.get(name, {}), self._logs.get(name, {})
        logs = self._logs[name] = {gate: before.get(gate) or GateLog() for gate in tolerances}
        settings = {(each.outlet, each.gate): each for each in advice.settings}
        # A siren's clearance is part of following it.
        command = self._helms[name].sequencer.under_way
        waits = self._matters(advice, frame) and not (
            command and command.stage is not Stage.SELECTED
        )
        for gate, log in logs.items():
            if not self._obstacle(name, gate):
                log.obstructed_s, log.by_hand = None, False
            if setting := settings.get(gate):
                _follow(log, setting, tolerances[gate], waits, now_s)
            if log.obstructed_s is None and self._obstacle(name, gate):
                log.obstructed_s = now_s

    def _matters(self, advice: Advice, frame: Frame) -> bool:
        name = advice.reservoir
        outflow_m3s, inflow_m3s = (
            frame.pools[name].outflow.value,
            self._model.inflow(frame, name).value,
        )
        if outflow_m3s is None or advice.release_m3s is None:
            return False
        short_m3s = abs(advice.release_m3s - outflow_m3s)
        if advice.release_m3s > outflow_m3s:  # a ramp limit asks for only a little at a time
            short_m3s = max(
                short_m3s, min(inflow_m3s or 0.0, advice.wanted_m3s or 0.0) - outflow_m3s
            )
        return short_m3s > _MATTERS * (advice.most_m3s or 0.0)

    def _obstacle(self, name: str, gate: Gate) -> str:
        """Why Forebay cannot move a gate that it is meant to."""
        helm = self._helms[name]
        if helm.state.mode == "advice" or (drive := helm.interlocks.drives.get(gate)) is None:
            return ""
        holds = helm.state.mode == "automatic" and self._panel.holds(f"{name}:held")
        return (
            "; ".join(helm.interlocks.of_drive(drive, self._issuer.now_s))
            or "an opening is blocked" * bool(helm.state.progress.blocked)
            or "automatic mode is holding the gates" * holds
        )

    def held(self) -> Held:
        found = {name: self._held_at(name) for name in self._tolerances}
        return {name: gates for name, gates in found.items() if gates}

    def _held_at(self, name: str) -> dict[Gate, str]:
        now_s, within_s = self._issuer.now_s, self._site.forecast.followed_within_s
        logs = {g: self._logs.get(name, {}).get(g) or GateLog() for g in self._tolerances[name]}
        unfollowed = [gate for gate, log in logs.items() if _lasted(log.asked_s, now_s, within_s)]
        if unfollowed and all(
            log.moved_s is None or _lasted(log.moved_s, now_s, within_s) for log in logs.values()
        ):
            unfollowed = list(logs)  # nobody is moving any of them
        causes = {
            gate: self._hindrance(name, gate, log) or _UNFOLLOWED * (gate in unfollowed)
            for gate, log in logs.items()
        }
        return {gate: cause for gate, cause in causes.items() if cause}

    def _hindrance(self, name: str, gate: Gate, log: GateLog) -> str:
        """What a contact says counts at once, and any other obstacle once it has lasted."""
        interlocks, now_s = self._helms[name].interlocks, self._issuer.now_s
        if log.by_hand or (drive := interlocks.drives.get(gate)) is None:
            return ""
        remote = drive.actuator.remote
        local = remote and sensed(self._model.observer, remote, now_s) == 0
        obstructed = local or _lasted(log.obstructed_s, now_s, _OBSTRUCTED_S)
        fault = "; ".join(interlocks.of_fault(drive, now_s))
        return fault or (self._obstacle(name, gate) if obstructed else "")


def _follow(
    log: GateLog, setting: GateSetting, tolerance: float, waits: bool, now_s: float
) -> None:
    if (measured := setting.measured) is None:
        return
    if log.opening is None:
        log.opening = measured
    if abs(measured - log.opening) > 2 * tolerance:
        log.opening, log.moved_s, log.asked_s = measured, now_s, None
        log.by_hand = log.obstructed_s is not None
    if not (waits and abs(setting.opening - measured) > tolerance):
        log.asked_s = None
    elif log.asked_s is None:
        log.asked_s = now_s


def _lasted(since_s: float | None, now_s: float, span_s: float) -> bool:
    """A clock that was set back ends no wait."""
    return since_s is not None and abs(now_s - since_s) >= span_s
