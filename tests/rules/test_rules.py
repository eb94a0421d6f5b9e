"""Each rule, on a box of 1 km2 whose valve passes 100 m3/s, so that 1 % is 1 m3/s."""

from datetime import UTC, datetime

import numpy as np
import pytest

from forebay.records import Advice, PoolReport, Quality
from sites import START_S, Bench, box, route, site_file

RIVER = '[gauges.river]\ntype = "flow"\nunit = "m3/s"\n'
RAIN = '[gauges.rain]\ntype = "rain-increment"\nunit = "mm"\ninterval = "5 min"\n'
BY_RIVER = '[["river_m3s", "flow_m3s"], [0, 80], [100, 40], [200, 10]]'


def advice(rules, more="", start_s=START_S, **readings):
    return (
        Bench(box(rules, more), start_s).step(**{"valve": 0, "inflow": 50} | readings).last(Advice)
    )


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() - 300


@pytest.mark.parametrize(
    ("flow", "release_m3s"),
    [
        ('[["level_m", "flow_m3s"], [110, 20], [118, 60]]', 40),
        ('{ table = [["level_m", "flow_m3s"], [110, 20], [118, 60]], interpolate = "step" }', 20),
        ('[["inflow_m3s", "flow_m3s"], [0, 0], [100, 70]]', 35),
        ('[["date", "flow_m3s"], ["1 Jan", 10], ["1 Jul", 90]]', 10 + 80 * (4 + 1 / 288) / 181),
        (f'{{ table = {BY_RIVER}, gauge = "river" }}', 25),
        (f'{{ table = {BY_RIVER}, gauge = "river", interpolate = "step-up-to" }}', 10),
    ],
)
def test_a_maximum_is_looked_up(flow, release_m3s):
    found = advice(f'cap = {{ type = "maximum", flow = {flow} }}', RIVER, pool=114, river=150)
    assert (found.release_m3s, found.decided_by) == (pytest.approx(release_m3s), "cap")


def test_a_table_by_the_rain_of_the_last_hour():
    flow = '{ table = [["rain_mm", "flow_m3s"], [0, 80], [24, 20]], gauge = "rain", over = "1 h" }'
    bench = Bench(box(f'cap = {{ type = "maximum", flow = {flow} }}', RAIN))
    for _ in range(20):
        bench.step(pool=114, valve=0, inflow=50, rain=1)
    assert bench.last(Advice).release_m3s == pytest.approx(50)


@pytest.mark.parametrize(("valve", "release_m3s"), [(0, 10), (30, 30)])
def test_a_maximum_whose_gauge_is_silent_opens_no_further_than_its_lowest_row(valve, release_m3s):
    rule = f'cap = {{ type = "maximum", flow = {{ table = {BY_RIVER}, gauge = "river" }} }}'
    found = advice(rule, RIVER, pool=114, valve=valve)
    assert (found.release_m3s, found.quality) == (pytest.approx(release_m3s), Quality.SUSPECT)
    assert "the cap could not be checked" in found.text


def test_a_specified_release_is_aimed_at_from_either_side():
    rule = 'set = { type = "specified", flow = "33 m3/s" }'
    assert [advice(rule, pool=pool).release_m3s for pool in (105, 115)] == pytest.approx([33, 33])


@pytest.mark.parametrize(
    ("order", "release_m3s", "unmet"),
    [
        (1, 40, "cannot meet the cap (at most 10.0 m³/s)"),
        (-1, 10, "cannot meet the least (at least 40 m³/s)"),
    ],
)
def test_in_a_conflict_the_higher_rule_wins_and_the_other_is_named(order, release_m3s, unmet):
    rules = [
        'least = { type = "minimum", flow = "40 m3/s" }',
        'cap = { type = "maximum", flow = "10 m3/s" }',
    ]
    found = advice("\n".join(rules[::order]), pool=114)
    assert (found.release_m3s, found.unmet) == (pytest.approx(release_m3s), (unmet,))


def test_a_rule_for_a_rising_river_ignores_a_ripple():
    rule = 'cap = { type = "maximum", flow = "10 m3/s", when = { gauge = "river", is = "rising" } }'
    bench, outcomes = Bench(box(rule, RIVER)), []
    for river_m3s in (100, 110, 108, 120, 110, 112, 100, 110):
        bench.step(pool=114, valve=10, inflow=50, river=river_m3s)
        outcomes.append(bench.last(Advice).trace[0].outcome)
    assert outcomes == ["not checked", *["decided"] * 3, *["idle"] * 3, "decided"]


@pytest.mark.parametrize(
    ("day", "applies"), [("2026-11-30", 0), ("2026-12-01", 1), ("2028-02-29", 1), ("2028-03-01", 0)]
)
def test_a_season_runs_over_the_year_s_end(day, applies):
    rule = 'cap = { type = "maximum", flow = "10 m3/s", when = { from = "1 Dec", to = "29 Feb" } }'
    assert advice(rule, start_s=at(day), pool=114).release_m3s == pytest.approx(
        10 if applies else 100
    )


@pytest.mark.parametrize(
    ("day", "top_m"), [("2027-01-01", 111), ("2028-02-29", 114), ("2027-03-01", 114)]
)
def test_a_zone_s_top_follows_the_calendar(day, top_m):
    tops = '[["date", "level_m"], ["22 Dec", 110], ["11 Jan", 112], ["29 Feb", 114]]'
    text = box('cap = { type = "maximum", flow = "9 m3/s" }').replace(
        'top = "110 m"', f"top = {tops}"
    )
    assert Bench(text, at(day)).step(pool=111).last(PoolReport).rule_curve_m == pytest.approx(top_m)


def test_a_falling_pool_leaves_its_zone_only_past_the_waves():
    bench, zones = Bench(box('cap = { type = "maximum", flow = "9 m3/s" }')), []
    for level_m in (109.99, 110.01, 109.99, 109.97, 109.95, 109.99):
        zones.append(bench.step(pool=level_m).last(Advice).zone[0])
    assert "".join(zones) == "cfffcc"


def levels_and_releases(text, inflows_m3s, level_m):
    rows = [
        (d.situation.level_m[0], d.release_m3s[0]) for _, _, d in route(text, inflows_m3s, level_m)
    ]
    return np.array(rows).T


def test_ramps_hold_both_ways():
    text = box('ramp = { type = "ramp", up = "24 m3/s/h", down = "12 m3/s/h" }')
    _, releases_m3s = levels_and_releases(text, [90] * 100 + [0] * 150, 110)
    changes_m3s = np.diff(releases_m3s)
    assert (changes_m3s.max(), changes_m3s.min()) == pytest.approx((2, -1))


def test_the_pool_falls_no_faster_than_its_drawdown_limit():
    levels_m, _ = levels_and_releases(
        box('slow = { type = "drawdown", rate = "2 m/d" }'), [20] * 289, 117
    )
    assert levels_m[0] - levels_m[-1] == pytest.approx(2)


DEMANDS = """
town = { type = "demand", flow = "4 m3/s", rations = { conservation = "100 %" } }
farms = { type = "demand", flow = "10 m3/s", rations = { conservation = "50 %" } }
"""


def test_demands_add_up_and_are_rationed_by_zone():
    assert advice(DEMANDS, pool=105, inflow=0).release_m3s == pytest.approx(9)
    assert advice(DEMANDS, pool=110.1, inflow=0).release_m3s == pytest.approx(14)


def test_the_conventional_policy_supplies_what_is_there_and_cuts_the_last_demand_first():
    text = box('dead = { type = "minimum-pool", level = "104 m" }' + DEMANDS)
    levels_m, releases_m3s = levels_and_releases(text, [5] * 600, 104.3)
    assert (releases_m3s[0], releases_m3s[-1]) == pytest.approx((9, 5))
    assert levels_m.min() == pytest.approx(104, abs=1e-6)
    found = Bench(text).step(pool=104, valve=5, inflow=5).last(Advice)
    assert found.unmet == ("cannot meet the farms (at least 9.0 m³/s)",)


def test_the_release_never_passes_the_flood_s_own_peak_and_the_next_flood_starts_afresh():
    text = box('peak = { type = "natural-peak", above = "20 m3/s" }')
    floods_m3s = np.interp(np.arange(1400), [0, 30, 60, 1100, 1130, 1160], [5, 60, 5, 5, 30, 5])
    levels_m, releases_m3s = levels_and_releases(text, floods_m3s, 114)
    assert (releases_m3s[0], releases_m3s.max()) == pytest.approx((20, 60))
    assert levels_m[1100] == pytest.approx(110, abs=0.01)
    again = text.replace('recovery_time = "10 h"', 'recovery_time = "5 min"')
    assert levels_and_releases(again, floods_m3s, 114)[1][1000:].max() == pytest.approx(30)


CHANNEL = '\ncap = { type = "maximum", flow = "10 m3/s" }'
RECESSION_M3S = 90 * np.exp(-np.arange(700) / 288)


def surcharge(keys):
    return box(f'safe = {{ type = "induced-surcharge", recession = "1 d", {keys} }}' + CHANNEL)


def test_surcharge_takes_a_recession_to_the_very_top_at_a_steady_release():
    """Holding 36 of an inflow of 90 stores 24 h (90 - 36 (1 + ln 2.5))."""
    room_m = 86400 * (90 - 36 * (1 + np.log(2.5))) / 1e6
    levels_m, releases_m3s = levels_and_releases(
        surcharge('top = "118 m"'), RECESSION_M3S, 118 - room_m
    )
    assert releases_m3s[0] == pytest.approx(36, rel=0.01)
    assert releases_m3s.max() < 37
    assert 117.99 < levels_m.max() <= 118


def test_surcharge_by_rate_of_rise_needs_no_inflow():
    bench = Bench(surcharge('top = "118 m", by = "rise", rise_over = "1 h"'))
    room_m = 86400 * (90 - 36 * (1 + np.log(2.5))) / 1e6
    for step in range(-12, 1):
        bench.step(pool=118 - room_m + step * 80 * 300 / 1e6, valve=10, inflow=0)
    assert bench.last(Advice).release_m3s == pytest.approx(36, rel=0.02)


def test_a_sloping_envelope_asks_for_its_own_flow_at_each_level():
    text = surcharge('envelope = [["level_m", "flow_m3s"], [116, 0], [118, 100]]')
    assert Bench(text).step(pool=117, valve=0, inflow=5).last(Advice).release_m3s == pytest.approx(
        50
    )
    # Passing 36 allows 116.72 m.
    level_m = 116.72 - 86400 * (90 - 36 * (1 + np.log(2.5))) / 1e6
    assert Bench(text).step(pool=level_m, valve=0, inflow=90).last(
        Advice
    ).release_m3s == pytest.approx(36)


@pytest.mark.parametrize("falling", ["hold-openings", "hold-release"])
def test_a_falling_pool_keeps_its_surcharge_release_down_to_a_level(falling):
    text = surcharge(f'top = "118 m", falling = "{falling}", until = "117 m"')
    levels_m, releases_m3s = levels_and_releases(text, RECESSION_M3S, 116.2)
    crest = levels_m.argmax()
    held = releases_m3s[crest:][: np.argmax(levels_m[crest:] <= 117)]
    assert len(held) > 200
    assert held == pytest.approx(releases_m3s.max())
    assert releases_m3s[-1] == pytest.approx(10)


def test_advance_opening_starts_just_in_time_for_its_ramp():
    """From 10, catching an inflow of 70 at 12 m3/s an hour stores 60 * 5 h / 2, or 0.54 m."""
    text = box('ahead = { type = "advance-opening", top = "118 m", ramp = "12 m3/s/h" }' + CHANNEL)
    levels_m, releases_m3s = levels_and_releases(text, [70] * 200, 116.5)
    assert levels_m[np.argmax(releases_m3s > 10.01)] == pytest.approx(118 - 0.54, abs=0.03)
    assert np.diff(releases_m3s[1:]).max() == pytest.approx(1)
    assert levels_m.max() == pytest.approx(118, abs=1e-6)


PULSE = """
class Pulse:
    def __init__(self, flow_m3s):
        self.flow_m3s = flow_m3s

    def bounds(self, now):
        if now.time.month == 1 and now.zone == "conservation" and now.gauges["river"] < 100:
            return self.flow_m3s, None
        return None, None
"""


def custom(code, **readings):
    rule = ('pulse = { type = "python", class = "fish.py:Pulse", gauges = ["river"], '
            "settings = { flow_m3s = 42 } }")  # fmt: skip
    bench = Bench(site_file(box(rule, RIVER), {"fish.py": code}))
    return bench.step(pool=105, valve=0, inflow=0, **readings).last(Advice)


def test_a_user_s_rule_is_obeyed():
    assert [custom(PULSE, river=flow).release_m3s for flow in (50, 150)] == pytest.approx([42, 0])


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (PULSE, "fish.py, line 7: TypeError"),
        (
            PULSE.replace('now.gauges["river"] < 100', "True").replace(", None\n", ", 1\n"),
            "at most 1",
        ),
    ],
)
def test_a_user_s_rule_that_fails_is_not_passed(code, cause):
    found = custom(code)
    assert (found.trace[0].outcome, found.quality) == ("not checked", Quality.SUSPECT)
    assert cause in found.text


def test_a_pool_over_its_top_is_named():
    found = advice('cap = { type = "maximum", flow = "9 m3/s" }', pool=118.5)
    assert found.unmet == ("the pool is 0.50 m over the top of the highest zone",)


def test_a_dead_band_does_not_stall_a_ramp_towards_a_lower_rule():
    text = box(
        'ramp = { type = "ramp", up = "24 m3/s/h" }\nleast = { type = "minimum", flow = "20 m3/s" }'
    )
    text = text.replace("zones = [", 'dead_band = "20 m3/s"\ndwell = "10 min"\nzones = [')
    assert levels_and_releases(text, [0] * 9, 105)[1] == pytest.approx(np.arange(4, 21, 2))


def test_a_demand_whose_gauge_falls_silent_stays_what_it_was():
    flow = f'{{ table = {BY_RIVER}, gauge = "river" }}'
    rule = f'farms = {{ type = "demand", flow = {flow}, rations = {{ conservation = "50 %" }} }}'
    bench = Bench(box(rule, RIVER)).step(pool=105, valve=20, inflow=0, river=100)
    for _ in range(20):
        bench.step(pool=105, valve=20, inflow=0)
    assert bench.last(Advice).release_m3s == pytest.approx(20)
    assert bench.last(Advice).trace[0].outcome == "not checked"


def test_a_user_s_maximum_that_begins_to_fail_is_not_lifted():
    code = "class Cap:\n def bounds(self, now): return None, now.gauges['river'] / 10"
    rule = 'cap = { type = "python", class = "cap.py:Cap", gauges = ["river"] }'
    bench = Bench(site_file(box(rule, RIVER), {"cap.py": code})).step(
        pool=115, valve=10, inflow=50, river=100
    )
    for _ in range(20):
        bench.step(pool=115, valve=10, inflow=50)
    assert bench.last(Advice).release_m3s == pytest.approx(10)
    assert "TypeError" in bench.last(Advice).text


def test_a_silent_position_gauge_does_not_end_a_hold():
    bench = Bench(surcharge('top = "118 m", falling = "hold-openings", until = "112 m"'))
    bench.step(pool=117, valve=10, inflow=90).step(pool=117, valve=60, inflow=20)
    for _ in range(20):
        bench.step(pool=117, inflow=20)
    assert bench.last(Advice).release_m3s == pytest.approx(60)


def test_a_pool_under_its_minimum_is_named():
    found = advice('floor = { type = "minimum-pool", level = "106 m" }', pool=105, inflow=0)
    assert found.unmet == ("the pool is 1.00 m under the floor",)
