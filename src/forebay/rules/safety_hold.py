"""Dam safety does not ease off while it knows less than it did.

A rule of dam safety whose level is in doubt, or that cannot be checked, keeps the bound that it
last gave from sound data. That ends when the pool is seen to fall, or when a person takes over.
"""

from collections.abc import Mapping

import numpy as np

from forebay.config.consistency import DAM_SAFETY
from forebay.config.reservoirs import Reservoir
from forebay.hydrology.arrays import Array
from forebay.rules.protocol import Bounds, Situation
from forebay.rules.stack import SLACK_M3S

HELD = "bound from the last sound data"
_PREFIX = "safety hold "  # of its keys in a pool's memory
_FALLEN_M = 0.05  # beyond the waves


class SafetyHold:
    def __init__(self, reservoir: Reservoir) -> None:
        self._rules = [name for name, rule in reservoir.rules.items() if rule.type in DAM_SAFETY]
        self._fallen_m = _FALLEN_M + 2 * reservoir.wave_noise_m

    def applied(self, now: Situation, bounds: Mapping[str, Bounds]) -> dict[str, Bounds]:
        """The bounds that it raises. `bounds` are those of the rules that are in force."""
        raised = {}
        for name in self._rules:
            key, own = _PREFIX + name, bounds.get(name)
            if own is None:
                now.memory.pop(key, None)
                continue
            low_m3s = np.fmax(own.low_m3s, 0.0) + 0 * now.level_m
            sure = np.logical_and(own.checked, not now.pool.level_in_doubt)
            if sure.all() or key not in now.pool.memory:
                now.memory[key] = np.array([low_m3s * sure, now.level_m])
                continue
            held_m3s, highest_m = now.pool.memory[key]
            highest_m = np.where(sure, now.level_m, np.maximum(highest_m, now.level_m))
            held_m3s = np.where(now.level_m < highest_m - self._fallen_m, 0.0, held_m3s)
            now.memory[key] = np.array([held_m3s := np.where(sure, low_m3s, held_m3s), highest_m])
            if (holds := held_m3s > low_m3s + SLACK_M3S).any():
                raised[name] = own._replace(
                    low_m3s=np.where(holds, held_m3s, own.low_m3s),
                    facts=(*own.facts, (HELD, held_m3s, "m3/s")),
                )
        return raised


def released(memory: Mapping[str, Array]) -> dict[str, Array]:
    """A pool's memory once a person has taken over."""
    return {key: each for key, each in memory.items() if not key.startswith(_PREFIX)}
