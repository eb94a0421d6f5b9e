"""A zone's rules narrow the allowed release, highest priority first."""

from dataclasses import dataclass

import numpy as np

from forebay.hydrology.arrays import Array, Indices, Mask

SLACK_M3S = 1e-6


@dataclass(frozen=True, slots=True)
class Ranges:
    """The range left after each rule in turn, each inside the one before: rule, member."""

    low_m3s: Array
    high_m3s: Array

    def nearest_m3s(self, flow_m3s: Array) -> Array:
        """The release in the last range that is nearest to this one."""
        nearest_m3s: Array = np.minimum(np.maximum(flow_m3s, self.low_m3s[-1]), self.high_m3s[-1])
        return nearest_m3s

    def standing(self, flows_m3s: Array) -> tuple[Indices, Array]:
        """For trial releases: how many ranges each is within, and how far outside the next."""
        misses_m3s = np.maximum(
            self.low_m3s[:, None] - flows_m3s, flows_m3s - self.high_m3s[:, None]
        )
        inside = misses_m3s <= SLACK_M3S
        first_miss_m3s = np.where(inside, np.inf, misses_m3s).min(0)
        return inside.sum(0), np.where(inside[-1], 0.0, first_miss_m3s)

    def outranked(self, kept: Indices) -> Mask:
        """Whether the rule after this many ranges got only an edge of the last of them."""
        members = np.arange(len(kept))
        before, own = np.clip([kept - 1, kept], 0, len(self.low_m3s) - 1)
        outranked: Mask = (self.high_m3s[own, members] <= self.low_m3s[before, members]) | (
            self.low_m3s[own, members] >= self.high_m3s[before, members]
        )
        return outranked


def narrow(least_m3s: Array, most_m3s: Array, lows_m3s: Array, highs_m3s: Array) -> Ranges:
    """Start from what the outlets can do. A rule that conflicts gets the nearest edge."""
    low_m3s, high_m3s = [least_m3s], [most_m3s]
    for rule_low_m3s, rule_high_m3s in zip(lows_m3s, highs_m3s, strict=True):
        # fmax and fmin pass over the NaN of a rule that could not be checked.
        low_m3s.append(np.minimum(np.fmax(rule_low_m3s, low_m3s[-1]), high_m3s[-1]))
        high_m3s.append(np.maximum(np.fmin(rule_high_m3s, high_m3s[-1]), low_m3s[-1]))
    return Ranges(np.array(low_m3s), np.array(high_m3s))
