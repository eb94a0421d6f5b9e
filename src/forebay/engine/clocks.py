"""When a reading was measured, given that its sender's clock may be wrong."""

from dataclasses import dataclass

from forebay.units import say_duration

SKEW_S = 300.0  # two clocks may differ by this much


@dataclass
class SenderClock:
    newest: tuple[float, float] | None = None  # its latest stamp, and when that arrived
    stray: tuple[float, float] | None = None  # the last reading, if it was stamped before that
    behind_s: float = 0.0
    behind_from_s: float = 0.0  # by its own stamps

    def read(self, stamp_s: float, arrived_s: float) -> tuple[float, str]:
        """The time to use, and what is wrong with the clock.

        A backlog comes faster than it was measured. Old stamps that come at the pace of the day
        are from a clock that has been set back.
        """
        lag_s, stray, self.stray = arrived_s - stamp_s, self.stray, None
        if lag_s < self.behind_s / 2:
            self.behind_s = 0.0
        if lag_s < -SKEW_S:
            return (
                arrived_s,
                f"its clock is {say_duration(-lag_s)} ahead, so the arrival time is used",
            )
        if self.newest and stray and not self.behind_s and (gap_s := arrived_s - stray[1]) >= 5:
            jump_s = lag_s - (self.newest[1] - self.newest[0])
            if abs(stamp_s - stray[0] - gap_s) <= 0.1 * gap_s and jump_s > SKEW_S:
                self.behind_s, self.behind_from_s = jump_s, stray[0]
        if self.behind_s and stamp_s >= self.behind_from_s:
            note = f"its clock went back {say_duration(self.behind_s)}, which is added to its times"
            return min(stamp_s + self.behind_s, arrived_s), note
        if self.newest and stamp_s < self.newest[0] <= arrived_s + SKEW_S:
            self.stray = stamp_s, arrived_s
        else:
            self.newest = stamp_s, arrived_s
        return stamp_s, ""
