"""An exercise that a person works from the console."""

import asyncio

from forebay.drills import stand_in as scripted
from forebay.drills.rig import Host, Rig
from forebay.operator.pace import Pace
from forebay.records import Act, Event, Stage

PATIENCE_S = 60.0  # for a visitor, after which the stand-in takes over
_WATCHING_S = 10.0  # since a console last asked for the state
_LOOK_EVERY_S = 0.05
# How much faster than real time a person's own command runs.
_SPEEDS = {Stage.SELECTED: 1.0, Stage.SOUNDING: 10.0, Stage.CLEARING: 50.0, Stage.MOVING: 150.0}


class Visit:
    def __init__(self, rig: Rig, stand_in: scripted.StandIn, speed: float, trainee: bool) -> None:
        """`speed` is how many times faster than real time it runs between decisions.

        The clock waits for a visitor's decisions, and the stand-in works while they are away. It
        gives a trainee no such hint, and waits only while they are away.
        """
        self._rig, self._stand_in, self._speed, self._trainee = rig, stand_in, speed, trainee
        self.pace = rig.pace = Pace()
        self._looks, self._looked_s, self._waited_s = 0, -_WATCHING_S, 0.0
        rig.listeners.append(self._see)

    def _see(self, event: Event) -> None:
        if isinstance(event, Act) and event.who != scripted.NAME:
            self._waited_s = 0.0

    @property
    def is_watched(self) -> bool:
        now_s = asyncio.get_running_loop().time()
        if self.pace.looks != self._looks:
            self._looks, self._looked_s = self.pace.looks, now_s
        return now_s - self._looked_s < _WATCHING_S

    async def host(self, host: Host, end_s: float) -> None:
        """Until the end, and then for as long as a visitor looks on."""
        await self._rig.host(host)
        await self._run_until(end_s)
        self.pace.over = True
        while self.is_watched and not self._trainee:
            await asyncio.sleep(0.5)

    async def _run_until(self, end_s: float) -> None:
        loop, rig, pace = asyncio.get_running_loop(), self._rig, self.pace
        while (now_s := rig.clock.now_s()) < end_s:
            own = [e for e in self._stand_in.commands.values() if e.who not in (scripted.NAME, "")]
            away = bool(rig.service) and not self.is_watched
            stands_in = pace.stand_in or (away and not self._trainee)
            self._stand_in.on_duty = stands_in and not own
            pace.waiting = "" if own or stands_in or self._trainee else self._question()
            self._waited_s = (
                self._waited_s + _LOOK_EVERY_S * (not pace.paused) if pace.waiting else 0
            )
            pace.stand_in |= self._waited_s > PATIENCE_S
            if pace.paused or pace.waiting or (away and not stands_in):
                await asyncio.sleep(_LOOK_EVERY_S)
                continue
            began_s, speed = loop.time(), min([self._speed, *(_SPEEDS[each.stage] for each in own)])
            if own or self._trainee:
                await rig.advance_to(min(now_s + max(round(speed / 5), 1), end_s))
            else:
                await rig.step()
            await asyncio.sleep(began_s + (rig.clock.now_s() - now_s) / speed - loop.time())

    def _question(self) -> str:
        if self._stand_in.bulletins:
            return "a public bulletin waits for your approval"
        # In advice mode there is nothing to accept, and nobody at the plant.
        asked = [
            name for name in self._stand_in.advice if self._stand_in.modes.get(name) != "advice"
        ]
        return f"accept or decline the advice for {asked[0]}" if asked else ""
