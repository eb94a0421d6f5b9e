"""200 mm with bursts of 150 mm/h, through each kind of gauge as it truly behaves."""

import random

import numpy as np
import pytest

from forebay.records import CatchmentReport, Measurement
from sites import HEAD, SLOPE, Bench, of_kind

LOST_S = 7800  # the message of this time, in the second burst, never comes
SPELLS = [(3600, 0), (1800, 10), (1200, 150), (900, 20), (1200, 150), (1800, 0), (3600, 15),
          (1200, 150), (900, 100), (7200, 0)]  # fmt: skip
RAIN_MM = np.concatenate([np.full(span_s, mm_h / 3600) for span_s, mm_h in SPELLS])  # by second


def tip_times_s(lost_s):
    """A bucket of 0.2 mm, which catches nothing while it swings."""
    held_mm, swinging_s = 0.0, 0.0
    for second, depth_mm in enumerate(RAIN_MM):
        for part in range(20):
            swinging_s -= 0.05
            held_mm += depth_mm / 20 * (swinging_s < -1e-9)
            if held_mm >= 0.2:
                held_mm, swinging_s = held_mm - 0.2, lost_s
                yield second + part / 20


def recovered_mm(keys, readings):
    bench = Bench(f"{HEAD}[gauges.g]\n{keys}")
    for time_s, value in readings:
        if time_s != LOST_S:
            bench.read("g", float(value), time_s)
    assert RAIN_MM.sum() == pytest.approx(200)
    return sum(each.rain_mm or 0 for each in of_kind(Measurement, bench.events))


MINUTES_S = range(0, len(RAIN_MM), 60)
BUCKET = 'unit = "tips"\nbucket = "0.2 mm"\ntip_time = "0.45 s"\n'


def test_from_tips_that_bounce():
    edges = [(each + after_s, 1) for each in tip_times_s(0.45) for after_s in (0, 0.001, 0.003)]
    assert recovered_mm('type = "rain-tips"\n' + BUCKET, edges) == pytest.approx(200, rel=0.01)


def test_from_a_counter_that_wraps():
    counts = np.searchsorted(list(tip_times_s(0.45)), MINUTES_S)
    assert counts[-1] * 0.2 < 188  # so the under-catch matters
    keys = 'type = "rain-total"\nwraps_at = "128 tips"\n' + BUCKET
    readings = zip(MINUTES_S, (counts + 100) % 128, strict=True)
    assert recovered_mm(keys, readings) == pytest.approx(200, rel=0.01)


def test_from_increments_with_the_lost_one_filled_from_a_neighbour():
    gauge = 'type = "rain-increment"\nunit = "mm"\ninterval = "1 min"\nnormal = "{} mm"\n'
    bench = Bench(
        SLOPE.split("[gauges.east]")[0].replace('(fictional)"', '(fictional)"\nstep = "1 min"')
        + f'[gauges.east]\n{gauge.format(1000)}fill = "normal-ratio"\nneighbours = ["west"]\n'
        + f"[gauges.west]\n{gauge.format(500)}[catchments.slope]"
        + SLOPE.split("[catchments.slope]")[1].replace("east = 0.75, west = 0.25", "east = 1.0")
    )
    for time_s, depth_mm in zip(MINUTES_S, RAIN_MM.reshape(-1, 60).sum(1).tolist(), strict=True):
        bench.step(west=depth_mm / 2, **{} if time_s == LOST_S else {"east": depth_mm})
    assert bench.last(CatchmentReport).rain_total_mm == pytest.approx(200, rel=0.001)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("full_mm", [10, 50])
def test_from_a_float_gauge_that_takes_time_to_siphon(full_mm, seed):
    chance, levels_mm, emptying_s = random.Random(seed), [], 0
    level_mm = chance.uniform(0, full_mm)
    for depth_mm in RAIN_MM:
        levels_mm.append(level_mm)
        emptying_s = 15 if level_mm >= full_mm else max(emptying_s - 1, 0)
        level_mm = full_mm * (emptying_s - 1) / 15 if emptying_s else level_mm + depth_mm
    keys = f'type = "rain-siphon"\nunit = "mm"\nsiphons_at = "{full_mm} mm"\nsiphon_time = "15 s"'
    readings = [(at, max(levels_mm[at] + chance.uniform(-0.05, 0.05), 0)) for at in MINUTES_S]
    assert recovered_mm(keys, readings) == pytest.approx(200, rel=0.01)


def test_from_a_weighing_gauge_that_is_emptied_in_a_lull():
    chance, depths_mm = random.Random(1), 300 + np.cumsum(RAIN_MM)
    depths_mm[9600:] -= depths_mm[9600] - 5
    readings = [(at, depths_mm[at] + chance.uniform(-0.1, 0.1)) for at in MINUTES_S]
    assert recovered_mm('type = "rain-weighing"\nunit = "mm"', readings) == pytest.approx(
        200, rel=0.01
    )
