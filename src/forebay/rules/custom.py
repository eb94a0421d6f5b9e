"""A user's own rule. It is asked about one pool at a time, in plain numbers."""

import math
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from forebay.config import rules as written
from forebay.config.user_code import say_error
from forebay.hydrology.arrays import Array
from forebay.records import to_datetime
from forebay.rules.protocol import Bounds, Rule, Situation


@dataclass(frozen=True, slots=True)
class Now:
    """What a user's `bounds` method is given. What is not known is None."""

    time: datetime  # in the site's zone
    zone: str
    level_m: float
    storage_m3: float
    inflow_m3s: float | None
    release_m3s: float | None
    gauges: Mapping[str, float | None]


@dataclass(frozen=True)
class Custom(Rule):
    """If it fails, its last answer forces no move, and allows none that goes further against it.

    One that has never answered might forbid anything, so it keeps the release as it is.
    """

    name: str
    rule: written.UserRule
    zones: list[str]
    timezone: tzinfo

    def bounds(self, now: Situation) -> Bounds:
        answers, note = np.full((2, len(now.level_m)), np.nan), ""
        for member in range(len(now.level_m)):
            try:
                # A new one each time can keep nothing that a replay or a restart would lack.
                with redirect_stdout(sys.stderr):
                    answer = self.rule.code.build(self.rule.settings).bounds(
                        self._view(now, member)
                    )
                answers[:, member] = _as_range(answer)
            except (Exception, SystemExit) as error:
                note = say_error(self.rule.code.file, error)
        key, failed = f"{self.name} answer", np.isnan(answers[0])
        low_m3s, high_m3s = now.memory[key] = np.where(
            failed, now.pool.memory.get(key, np.nan), answers
        )
        low_m3s = np.where(failed, np.fmin(low_m3s, now.release_m3s), low_m3s)
        high_m3s = np.where(failed, np.fmax(high_m3s, now.release_m3s), high_m3s)
        return Bounds(low_m3s, high_m3s, ~failed, note=note)

    def _view(self, now: Situation, member: int) -> Now:
        def known(values: Array | float) -> float | None:
            value = float(np.broadcast_to(values, now.level_m.shape)[member])
            return None if math.isnan(value) else value

        return Now(
            to_datetime(now.time_s).astimezone(self.timezone),
            self.zones[now.zone[member]],
            float(now.level_m[member]),
            float(now.pool.storage_m3[member]),
            known(now.pool.inflow_m3s),
            known(now.release_m3s),
            {each.name: known(now.signals.get(each.key, np.nan)) for each in self.rule.gauges},
        )


def _as_range(answer: object) -> tuple[float, float]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise TypeError("bounds must return (least, most), with None for no limit")
    low = -math.inf if answer[0] is None else float(answer[0])
    high = math.inf if answer[1] is None else float(answer[1])
    if not low <= high or low == math.inf or high == -math.inf:
        raise ValueError(f"bounds returned at least {low:g} and at most {high:g}")
    return low, high
