"""What must hold for a gate to move. A check that cannot be made does not pass."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from forebay.config.control_faults import max_load
from forebay.config.outlets.base import Operated
from forebay.config.outlets.rated import Pumps
from forebay.engine.commands.drives import Drive, Stops, drives_of, sensed
from forebay.engine.commands.trips import pool_filled_by
from forebay.engine.model import Frame, Model
from forebay.engine.pools.present import present_level
from forebay.engine.positions import gates_at
from forebay.engine.voting import Vote
from forebay.records import GateSetting, Move, Quality
from forebay.rules.wording import say_gates, say_moves, say_opening
from forebay.units import say_duration


class Interlocks:
    def __init__(self, model: Model, name: str, down: Collection[str], stops: Stops) -> None:
        """`down` always holds the links that are."""
        self._stops = stops
        self._model, self._site, self._name, self._down = model, model.site, name, down
        self._observer, self._reservoir = model.observer, model.site.reservoirs[name]
        self._units = model.site.site.units
        self.drives = {(each.outlet, each.gate): each for each in drives_of(model.site, name)}

    def drive(self, move: Move) -> Drive:
        return self.drives[move.outlet, move.gate]

    def pool(self, frame: Frame, now_s: float) -> Vote:
        return present_level(self._observer, self._name, frame.pools[self._name], now_s)

    def real(self, moves: Sequence[Move], now_s: float) -> list[Move]:
        """Those too small to be confirmed are never sent, or many could creep past the siren."""

        def is_real(move: Move) -> bool:
            at = self.drive(move).opening(self._observer, now_s)
            return at is None or abs(move.opening - at) > self.drive(move).travel.tolerance

        return list(filter(is_real, moves))

    def rises(self, moves: Sequence[Move], now_s: float) -> bool:
        """Whether any gate opens, even as another shuts: they may not travel together."""
        for move in moves:
            present = self.drive(move).opening(self._observer, now_s) or 0.0
            if move.opening > present + self.drive(move).travel.tolerance:
                return True
        return False

    def say(self, moves: Sequence[Move], now_s: float) -> str:
        settings = [
            GateSetting(
                move.outlet,
                move.gate,
                move.opening,
                drive.opening(self._observer, now_s),
                drive.travel.unit,
            )
            for move in moves
            if (drive := self.drive(move))
        ]
        return say_moves(settings, self._reservoir, self._units)

    def misfits(self, moves: Sequence[Move]) -> Iterator[str]:
        """What is wrong with the moves themselves."""
        if not moves:
            yield "it moves nothing"
        if len({(each.outlet, each.gate) for each in moves}) < len(moves):
            yield "it names a gate twice"
        for move in moves:
            outlet = self._reservoir.outlets.get(move.outlet)
            if not (isinstance(outlet, Operated) and 1 <= move.gate <= outlet.count):
                yield f'{self._name} has no gate {move.gate} of "{move.outlet}"'
                continue
            label, travel = say_gates(move.outlet, [move.gate], self._reservoir), outlet.travel
            most = say_opening(min(travel.full, travel.most), travel.unit, self._units)
            if (move.outlet, move.gate) not in self.drives:
                yield f"{label} has no actuator, and must be moved by hand"
            elif travel.unit == "running" and move.opening not in (0, 1):
                yield f"{label} takes 1 to run and 0 to stop"
            elif not 0 <= move.opening <= min(travel.full, travel.most) + 1e-6:
                yield f"{label} opens from shut to {most}"
            elif not any(travel.allows(move.opening + by) for by in (-1e-6, 0.0, 1e-6)):
                yield f"{label} may not rest at that opening"

    def broken(self, moves: Sequence[Move], frame: Frame, now_s: float) -> Iterator[str]:
        for move in moves:
            drive, outlet = self.drive(move), self._reservoir.outlets[move.outlet]
            yield from self.of_gate(drive, now_s)
            if isinstance(outlet, Pumps) and move.opening:
                yield from self._of_pump(drive, outlet, frame, now_s)
        yield from self._of_neighbours({(e.outlet, e.gate): e.opening for e in moves}, now_s)

    def of_level(
        self, frame: Frame, now_s: float, by_sensors: bool = False, disputed_too: bool = False
    ) -> Iterator[str]:
        """`by_sensors` asks for a sound level from instruments, since nobody is looking.

        `disputed_too` is for a move that gauges with no majority all call for.
        """
        voted = self.pool(frame, now_s)
        if voted.sample is None:
            yield "there is no pool level"
        elif voted.sample.quality is Quality.STALE:
            yield f"the pool level is {say_duration(now_s - voted.sample.time_s)} old"
        elif voted.disputed and not disputed_too:
            yield "the pool's gauges have no majority"
        elif by_sensors and all(sensed(self._observer, g, now_s) is None for g in voted.agreeing):
            yield "no sensor gives a sound pool level"

    def of_gate(self, drive: Drive, now_s: float) -> Iterator[str]:
        outlet = self._reservoir.outlets[drive.outlet]
        if isinstance(outlet, Operated) and drive.gate in outlet.out_of_service:
            yield f"{drive.label} is out of service"
        if drive.opening(self._observer, now_s) is None:
            yield f"the position of {drive.label} is not known"
        yield from self.of_drive(drive, now_s)

    def of_drive(self, drive: Drive, now_s: float) -> Iterator[str]:
        """These must also hold all the while it moves."""
        actuator, observer = drive.actuator, self._observer
        yield from (f"{each} is down" for each in (actuator.link, "journal") if each in self._down)
        contacts = (actuator.remote, 1, "is in local control"), (actuator.fault, 0, "has a fault")
        for gauge, wanted, wrong in contacts:
            if gauge and (value := sensed(observer, gauge, now_s)) != wanted:
                yield f"{gauge} is not known" if value is None else f"{drive.label} {wrong}"
        if actuator.load and sensed(observer, actuator.load, now_s) is None:
            yield f"{actuator.load} is not known"
        elif self.is_overloaded(drive, now_s):
            yield f"the hoist of {drive.label} is overloaded"

    def of_fault(self, drive: Drive, now_s: float) -> Iterator[str]:
        if drive.actuator.fault and sensed(self._observer, drive.actuator.fault, now_s):
            yield f"{drive.label} has a fault"

    def is_overloaded(self, drive: Drive, now_s: float) -> bool:
        """A load that is doubted for its size is the very one that matters."""
        sample = self._observer.present(drive.actuator.load, now_s)
        limit = max_load(self._site, drive.actuator)
        return bool(
            sample and limit and sample.quality is not Quality.STALE and abs(sample.value) > limit
        )

    def _of_pump(self, drive: Drive, pumps: Pumps, frame: Frame, now_s: float) -> Iterator[str]:
        voted = self.pool(frame, now_s)
        doubted = voted.sample and voted.sample.quality is Quality.SUSPECT and not voted.agreeing
        levels_m = [level_m for _, level_m in voted.levels_m] if doubted else []
        if voted.sample and min([voted.sample.value, *levels_m]) <= pumps.intake_m:
            yield f"{drive.label} would run dry"
        if filled := pool_filled_by(self._site, self._name):
            for switch in self._site.reservoirs[filled].high_level_switches:
                if (
                    switch.gauge in self._stops.wet
                    or sensed(self._observer, switch.gauge, now_s) != 0
                ):
                    yield f"the high-level switch {switch.gauge} is not known to be dry"

    def _of_neighbours(self, asked: Mapping[tuple[str, int], float], now_s: float) -> Iterator[str]:
        """Only where the site file states a limit, and the move makes the difference worse."""
        for one, other in pairwise(self.drives.values()):
            outlet = self._reservoir.outlets[one.outlet]
            out = outlet.out_of_service if isinstance(outlet, Operated) else []
            limited = one.outlet == other.outlet and getattr(outlet, "max_difference", None)
            if limited and one.gate not in out and other.gate not in out:
                now = [each.opening(self._observer, now_s) or 0.0 for each in (one, other)]
                then = [
                    asked.get((e.outlet, e.gate), at)
                    for e, at in zip((one, other), now, strict=True)
                ]
                most = max(
                    one.travel.max_difference, abs(now[0] - now[1]), *np.diff(one.travel.stops)
                )
                if abs(then[0] - then[1]) > most + 2 * one.travel.tolerance:
                    most_said = say_opening(one.travel.max_difference, one.travel.unit, self._units)
                    yield f"{one.label} and {other.label} would differ by over {most_said}"

    def release_m3s(self, moves: Sequence[Move], frame: Frame, now_s: float) -> float | None:
        """Once the moves are made."""
        pool, state = self._model.basin.pools[self._name], frame.basin.pools[self._name]
        if (level := self.pool(frame, now_s).sample) is None:
            return None
        openings = gates_at(self._observer, pool.works, state, level.value, now_s).fresh
        for move in moves:
            openings[pool.works.structures[move.outlet].rows.start + move.gate - 1] = move.opening
        if np.isnan(openings).any():
            return None
        return float(pool.works.flow_m3s(np.array([level.value]), openings, state.tailwater_m)[0])

    def time_left(self, frame: Frame, now_s: float) -> tuple[str, float]:
        """The forecast supposes that the gates obey, so this goes by the present flows."""
        level, say = self.pool(frame, now_s).sample, self._units.say
        limit_m = self._reservoir.limit_m(now_s, self._site.site.timezone)
        inflow_m3s, limit = self._model.inflow(frame, self._name).value, say(limit_m, "m")
        release_m3s = self.release_m3s((), frame, now_s)
        if level and level.quality is not Quality.STALE and level.value >= limit_m:
            return f"the pool is already at its limit of {limit}", 0.0
        if not level or level.quality is Quality.STALE or inflow_m3s is None or release_m3s is None:
            return f"the time until the pool reaches {limit} cannot be worked out", np.inf
        if inflow_m3s <= release_m3s:
            return "the pool is not rising at present", np.inf
        now_m3, full_m3 = self._reservoir.storage.storage_m3(np.array([level.value, limit_m]))
        left = say_duration(left_s := float(full_m3 - now_m3) / (inflow_m3s - release_m3s))
        return f"at the present flows the pool reaches its limit of {limit} in {left}", left_s
