"""Faults, each begun and ended at its time."""

import heapq
import itertools
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

from forebay.simulators.faults import Fault, Holding


@dataclass
class Spell:
    fault: Fault
    began_s: float
    ended_s: float | None = None
    holds: ExitStack = field(default_factory=ExitStack)

    @property
    def text(self) -> str:
        return " ".join([self.fault.type, ", ".join(self.fault.on)]).strip()


class Timeline:
    def __init__(self, holding: Callable[[Fault, str], Holding]) -> None:
        self._holding, self._order = holding, itertools.count()
        self._coming: list[tuple[float, int, Fault | Spell]] = []
        self.spells: list[Spell] = []

    def add(self, fault: Fault, time_s: float) -> None:
        if fault.on:
            heapq.heappush(self._coming, (time_s, next(self._order), fault))

    def mend(self, spell: Spell, time_s: float) -> None:
        heapq.heappush(self._coming, (time_s, next(self._order), spell))

    @property
    def due_s(self) -> float:
        return self._coming[0][0] if self._coming else math.inf

    def advance_to(self, time_s: float) -> bool:
        """Whether anything began or ended."""
        changed = self.due_s <= time_s
        while self.due_s <= time_s:
            due_s, _, item = heapq.heappop(self._coming)
            if isinstance(item, Fault):
                self.spells.append(spell := Spell(item, time_s))
                for name in item.on:
                    spell.holds.enter_context(self._holding(item, name))
                if item.lasts_s:
                    self.mend(spell, due_s + item.lasts_s)
            elif item.ended_s is None:
                item.holds.close()
                item.ended_s = time_s
        return changed
