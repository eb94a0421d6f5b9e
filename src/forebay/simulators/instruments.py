"""An instrument for each gauge of a site: from the truth to the number that it would send."""

import math
import random
from collections.abc import Callable

from forebay import units
from forebay.config import gauges as kinds
from forebay.records import to_datetime
from forebay.simulators.setting import Habits
from forebay.simulators.truths import Truth, truths_of
from forebay.simulators.valley import Valley

_BUCKET_MM = 0.2
_RIPPLE_M = 0.005


class MuteError(Exception):
    """The instrument gives no answer."""


class Instrument:
    """Call it for the number on its wire."""

    def __init__(self, valley: Valley, name: str, truth: Truth) -> None:
        self.valley, self.gauge, self.truth = valley, valley.site.gauges[name], truth
        self.habits = valley.setting.instruments.get(name) or Habits()
        # Its own, so that no other instrument's polling changes its noise.
        self.chance = random.Random(f"{valley.setting.seed} {name}")
        self.errors: list[Callable[[float], float]] = []  # each bends what it senses, in SI
        self.skews_s: list[float] = []
        self.mute = 0  # how many faults keep it so
        self.air: Truth | None = None  # for an unvented probe

    def sense(self) -> float:
        return float(self.truth())

    def __call__(self) -> float:
        if self.mute:
            raise MuteError
        value = self.sense()
        for error in self.errors:
            value = error(value)
        return self.on_the_wire(value)

    def on_the_wire(self, value: float) -> float:
        gauge, size = self.gauge, self.gauge.size_of(self.gauge.unit) or 1.0
        if isinstance(gauge, kinds.LevelGauge):
            value = gauge.datum_m - value if gauge.looks_down else value - gauge.datum_m
            value += self.air() * (gauge.size_of("Pa") or 0.0) if self.air else 0.0
        if isinstance(gauge, kinds.Contact) and gauge.inverted:
            value = 1 - value
        value -= units.zero_of(gauge.unit, gauge.dimensions[0])
        return round((value / size - gauge.offset) / gauge.scale, 3 + 2 * (size * gauge.scale > 1))


class LevelSensor(Instrument):
    """Waves, behind a stilling well that follows the water some way behind."""

    def __init__(self, valley: Valley, name: str, truth: Truth) -> None:
        super().__init__(valley, name, truth)
        pools = (e for e in valley.site.reservoirs.values() if name in e.level_gauges)
        usual_m = next((each.wave_noise_m for each in pools), _RIPPLE_M)
        self._waves_m = usual_m if self.habits.waves_m is None else self.habits.waves_m
        if self.habits.lag_s:
            self._well_m = truth()
            valley.watchers.append(self._follow)

    def _follow(self) -> None:
        share = -math.expm1(-self.valley.span_s / self.habits.lag_s)
        self._well_m += share * (self.truth() - self._well_m)

    def sense(self) -> float:
        level_m = self._well_m if self.habits.lag_s else self.truth()
        return level_m + self.chance.gauss(0, self._waves_m)


class Collector(Instrument):
    """A funnel, and whatever measures the rain that comes down it."""

    def __init__(self, valley: Valley, name: str, truth: Truth) -> None:
        super().__init__(valley, name, truth)
        self.chokes: list[float] = []  # the share that gets past each
        valley.watchers.append(self._rain)

    def _rain(self) -> None:
        if rate_mm_s := self.valley.rain_mm_s * self.habits.catches * math.prod(self.chokes):
            self.take(rate_mm_s, self.valley.span_s)

    def take(self, rate_mm_s: float, span_s: float) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        raise NotImplementedError


class Bucket(Collector):
    """Rain is counted a whole tip at a time, and what falls while it swings is lost."""

    def __init__(self, valley: Valley, name: str, truth: Truth) -> None:
        super().__init__(valley, name, truth)
        gauge = self.gauge
        assert isinstance(gauge, kinds.RainTips | kinds.RainIncrement | kinds.RainTotal)
        self.bucket_mm, self._swing_s = gauge.bucket_mm or _BUCKET_MM, gauge.tip_time_s
        self._filled, self.tips, self.bounces = 0.0, 0, 0

    def take(self, rate_mm_s: float, span_s: float) -> None:
        tips, self._filled = divmod(
            self._filled + span_s / (self.bucket_mm / rate_mm_s + self._swing_s) + 1e-12, 1
        )
        self.tips += int(tips)
        if self.habits.bounce:
            self.bounces += sum(self.chance.random() < self.habits.bounce for _ in range(int(tips)))

    def reset(self) -> None:
        self.tips = self.bounces = 0

    def sense(self) -> float:
        """Since it was last read. A logger cannot tell a bounce from a tip."""
        count = self.tips + self.bounces * (self.gauge.type != "rain-tips")
        self.reset()
        return count * self.bucket_mm


class Counter(Bucket):
    def __init__(self, valley: Valley, name: str, truth: Truth) -> None:
        super().__init__(valley, name, truth)
        assert isinstance(self.gauge, kinds.RainTotal)
        self._total, self._day = self.gauge, self._rain_day()
        most_mm = self.gauge.wraps_at_mm or self.gauge.stops_at_mm
        self._top = max(round(most_mm / self.bucket_mm), 1) if most_mm else 2**32
        # It starts well up, as a counter in service does, so a storm takes it round.
        self.tips = min(self._top * 2 // 3, 5000) * (
            not (self._total.clears_at or self._total.stops_at_mm)
        )
        valley.watchers.append(self._clear)

    def _rain_day(self) -> object:
        assert isinstance(self.gauge, kinds.RainTotal)
        local = to_datetime(self.valley.time_s - 1).astimezone(self.gauge.zone)
        clears_at = self.gauge.clears_at
        return clears_at and local.toordinal() - (local.time() < clears_at)

    def _clear(self) -> None:
        if self._total.clears_at and self._day != (day := self._rain_day()):
            self._day = day
            self.reset()

    def sense(self) -> float:
        count = self.tips + self.bounces
        return self.bucket_mm * (
            min(count, self._top) if self._total.stops_at_mm else count % self._top
        )


class Chamber(Collector):
    """A float gauge. Rain that comes while it siphons goes down the siphon too."""

    def __init__(self, valley: Valley, name: str, truth: Truth) -> None:
        super().__init__(valley, name, truth)
        assert isinstance(self.gauge, kinds.RainSiphon)
        self._float, self._depth_mm = self.gauge, self.gauge.siphons_at_mm / 4
        self._empty_s = -math.inf  # when the last siphoning ends

    def take(self, rate_mm_s: float, span_s: float) -> None:
        end_s, full_mm = self.valley.time_s, self._float.siphons_at_mm
        from_s = end_s - span_s
        while (from_s := max(from_s, self._empty_s)) < end_s:
            if (full_s := from_s + (full_mm - self._depth_mm) / rate_mm_s) > end_s:
                self._depth_mm += rate_mm_s * (end_s - from_s)
                return
            self._depth_mm, self._empty_s = 0.0, full_s + self._float.siphon_time_s

    def reset(self) -> None:
        self._depth_mm = 0.0

    def sense(self) -> float:
        depth_mm, gauge = self._depth_mm, self._float
        if (left_s := self._empty_s - self.valley.time_s) > 0:
            depth_mm = gauge.siphons_at_mm * left_s / gauge.siphon_time_s
        return max(depth_mm + self.chance.uniform(-1, 1) * gauge.noise_mm / 2, 0.0)


class Scales(Collector):
    _depth_mm = 20.0

    def take(self, rate_mm_s: float, span_s: float) -> None:
        self._depth_mm += rate_mm_s * span_s

    def reset(self) -> None:
        self._depth_mm = 1.0

    def sense(self) -> float:
        assert isinstance(self.gauge, kinds.RainWeighing)
        depth_mm = min(self._depth_mm, self.gauge.stops_at_mm or math.inf)
        return depth_mm + self.chance.uniform(-1, 1) * self.gauge.noise_mm / 2


_KINDS: dict[str, type[Instrument]] = {
    "level": LevelSensor, "rain-tips": Bucket, "rain-increment": Bucket, "rain-total": Counter,
    "rain-siphon": Chamber, "rain-weighing": Scales,
}  # fmt: skip


def build_instruments(valley: Valley) -> dict[str, Instrument]:
    truths, built = truths_of(valley), {}
    for name, gauge in valley.site.gauges.items():
        built[name] = _KINDS.get(gauge.type, Instrument)(valley, name, truths[name])
        if isinstance(gauge, kinds.LevelGauge) and gauge.barometer:
            built[name].air = truths[gauge.barometer]
    return built
