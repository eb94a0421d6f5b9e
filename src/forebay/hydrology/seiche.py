"""The height of a lake's slow oscillation, from the times when its inflow seems to be negative.

A seiche is too smooth to be taken for noise, so a filter would follow it as inflow. But no river
flows backwards, so a fall that no outflow accounts for, and that is then made up, is a swing.
"""

import math
from typing import NamedTuple

_MEMORY_S = 24 * 3600.0
_FEWEST_PERIODS = 3  # in which it goes on falling; one alone is a spike
_WAVES = 5.0  # standard deviations of a fall that waves alone can make
_HIGHEST_M = 0.3


class Seiche(NamedTuple):
    height_m: float = 0.0  # from crest to trough; it fades unless it is seen again
    fallen_m: float = 0.0  # in the present swing
    deepest_m: float = 0.0
    periods: int = 0  # in which that has deepened

    def after(self, gain_m: float, span_s: float, noise_m: float) -> "Seiche":
        """`gain_m` is the most that the balance of a period can have brought in, as a depth."""
        height_m = self.height_m * math.exp(-span_s / _MEMORY_S)
        fallen_m = max(self.fallen_m - gain_m, 0.0)
        if fallen_m > self.deepest_m:
            return Seiche(height_m, fallen_m, fallen_m, self.periods + 1)
        if self.periods >= _FEWEST_PERIODS and fallen_m < self.deepest_m * 0.8:
            height_m = max(height_m, min(self.deepest_m - _WAVES * noise_m, _HIGHEST_M))
        return self._replace(height_m=height_m, fallen_m=fallen_m) if fallen_m else Seiche(height_m)
