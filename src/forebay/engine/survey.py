"""What one pass over a record shows of each gauge, before it is replayed."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from forebay.engine.core import LONGEST_CATCH_UP_S
from forebay.records import Reading

_REGULAR = 0.8  # the share of gaps that must be equal


@dataclass
class GaugeSurvey:
    last_s: float
    gaps_s: Counter[int] = field(default_factory=Counter)
    last_value: float | None = None
    changes: int = 0
    falls: int = 0

    @property
    def spacing_s(self) -> float | None:
        """The interval of a regular record."""
        for gap_s, count in self.gaps_s.most_common(1):
            if count >= max(2, _REGULAR * self.gaps_s.total()) and 0 < gap_s <= 366 * 86400:
                return float(gap_s)
        return None


class Survey:
    def __init__(self, readings: Iterable[Reading], look_back_s: float) -> None:
        self.gauges: dict[str, GaugeSurvey] = {}
        self.first_s, self.last_s = math.inf, -math.inf  # of arrival
        self.spanned_s = 0.0  # without the long silences
        self.look_back_s, self.late = look_back_s, 0  # the readings that come later than that
        for each in readings:
            if (gap_s := each.arrived_s - self.last_s) > 0:
                self.first_s, self.last_s = min(self.first_s, each.arrived_s), each.arrived_s
                self.spanned_s += gap_s if gap_s <= LONGEST_CATCH_UP_S else 0.0
            time_s = each.measured_s or 0.0
            self.late += each.arrived_s - time_s > look_back_s
            if (gauge := self.gauges.get(each.gauge)) is None:
                gauge = self.gauges[each.gauge] = GaugeSurvey(time_s)
            # A stamp ahead of its arrival is a wrong date, which would hide every later gap.
            if gauge.last_s < time_s <= each.arrived_s or gauge.last_s > each.arrived_s:
                gauge.gaps_s[round(time_s - gauge.last_s)] += 1
                gauge.last_s = time_s
            if each.value is not None and each.value != gauge.last_value:
                if gauge.last_value is not None:
                    gauge.changes += 1
                    gauge.falls += each.value < gauge.last_value
                gauge.last_value = each.value
