"""How much the next notch of the gates changes the release, which a ramp limit must allow for."""

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.hydrology.storage import StorageCurve
from forebay.rules.ladder import Ladder
from forebay.rules.state import NO_TAILWATER_M
from forebay.rules.works import Works

_LEVELS = 60
_SPARE = 1.1  # too little would leave the gates unable ever to move


class Notches:
    """It is worked out beforehand, at levels from the bottom of the pool to above its top."""

    def __init__(self, works: Works, ladder: Ladder, curve: StorageCurve, pump_m3s: float) -> None:
        self._levels_m = np.linspace(
            curve.bottom_m, 1.1 * curve.top_m - 0.1 * curve.bottom_m, _LEVELS
        )
        settings = ladder.at(np.arange(ladder.rungs.shape[1])[:, None], works.shut)
        flows_m3s = works.flow_m3s(self._levels_m, settings, np.array([NO_TAILWATER_M])).T
        self._flows_m3s = flows_m3s - flows_m3s[:, :1]  # level, rung
        gaps_m3s = np.pad(np.diff(flows_m3s, axis=1), ((0, 0), (2, 2)))
        gaps_m3s = np.maximum(gaps_m3s[:-1], gaps_m3s[1:])
        # By the number of rungs at or below the release, give or take one.
        around_m3s = np.maximum.reduce([gaps_m3s[:, :-2], gaps_m3s[:, 1:-1], gaps_m3s[:, 2:]])
        self._gaps_m3s = np.maximum(_SPARE * around_m3s, pump_m3s)

    def next_m3s(self, level_m: Array, above_shut_m3s: Array) -> Array:
        at = np.interp(level_m, self._levels_m, np.arange(_LEVELS))
        row = np.minimum(at.astype(np.intp), _LEVELS - 2)
        below_m3s, above_m3s = self._flows_m3s[row], self._flows_m3s[row + 1]
        flows_m3s = below_m3s + (at - row)[:, None] * (above_m3s - below_m3s)
        passed = (flows_m3s <= above_shut_m3s[:, None] + 1e-9).sum(1)
        gap_m3s: Array = self._gaps_m3s[row, passed]
        return gap_m3s
