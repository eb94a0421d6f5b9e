"""What must hold in any flood. Each bound is worked out here, from the rule's own definition."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from forebay.records import Advice
from sites import HEAD, Bench, box, flow_m3s, route, site_file

NOTCH_M3S = 2
RULES = {
    "least": ('type = "minimum", flow = "{} m3/s"', lambda q, level_m, now: (q, np.inf)),
    "cap": ('type = "maximum", flow = "{} m3/s"', lambda q, level_m, now: (0, q)),
    "sloping": (
        'type = "maximum", flow = [["level_m", "flow_m3s"], [110, 0], [118, {}]]',
        lambda q, level_m, now: (0, q * np.clip((level_m - 110) / 8, 0, 1)),
    ),
    "ramp": (
        'type = "ramp", up = "{0} m3/s/min", down = "{0} m3/s/min"',
        lambda q, level_m, now: (now - 5 * q, now + 5 * q),
    ),
}


def floods_m3s(seed, count, steps, highest_m3s):
    """One or two peaks each, of any size and sharpness: step, flood."""
    random, at = np.random.default_rng(seed), np.arange(steps)[:, None, None]
    crests, sharpness = (
        random.uniform(0.1, 0.6, (2, count)) * steps,
        random.uniform(3, 40, (2, count)),
    )
    waves = random.uniform(0, 1, (2, count)) * (at / crests * np.exp(1 - at / crests)) ** sharpness
    return waves.sum(1) / waves.sum(1).max(0) * random.uniform(0.2, 1, count) * highest_m3s


@settings(max_examples=25)
@example(order=list(RULES), sizes=(0, 14, 15, 1), seed=0, dead_band_m3s=7)  # too slow a ramp
@given(
    order=st.permutations(list(RULES)),
    sizes=st.tuples(
        st.integers(0, 120), st.integers(0, 120), st.integers(0, 120), st.integers(1, 4)
    ),
    seed=st.integers(0, 99),
    dead_band_m3s=st.sampled_from([0, 7]),
)
def test_no_higher_rule_is_broken_for_a_lower_and_each_that_is_broken_is_named(
    order, sizes, seed, dead_band_m3s
):
    size = dict(zip(RULES, sizes, strict=True))
    rules = "\n".join(f"{name} = {{ {RULES[name][0].format(size[name])} }}" for name in order)
    keys = f'dead_band = "{dead_band_m3s} m3/s"\nwave_noise = "0.001 mm"\nzones = ['
    bench = Bench(box(rules, valve=f'step = "{NOTCH_M3S} %"').replace("zones = [", keys))
    possible_m3s, level_m, now_m3s = np.arange(0, 101, NOTCH_M3S), 109.0, 0.0
    for inflow_m3s in floods_m3s(seed, 1, 60, 1500)[:, 0]:
        if (level_m := level_m + (inflow_m3s - now_m3s) * 300 / 1e6) > 117.9:
            break
        advice = bench.step(pool=level_m, valve=now_m3s, inflow=inflow_m3s).last(Advice)
        release_m3s, keeps_all_above, broken = round(advice.release_m3s, 6), possible_m3s, []
        assert release_m3s in possible_m3s
        for name in order:
            low_m3s, high_m3s = RULES[name][1](size[name], level_m, now_m3s)
            misses_m3s = np.maximum(low_m3s - keeps_all_above, keeps_all_above - high_m3s)
            if (miss_m3s := max(low_m3s - release_m3s, release_m3s - high_m3s)) > 1e-3:
                if not broken:
                    assert misses_m3s.min() > 0
                    assert miss_m3s <= misses_m3s.min() + dead_band_m3s + 1e-3
                broken.append(name)
            keeps_all_above = keeps_all_above[misses_m3s <= 1e-3]
        unmet = list(advice.unmet)
        if unmet and "the ramp cannot hold the pool under 118.00 m" in unmet[-1]:
            stored_m3 = (inflow_m3s - now_m3s) ** 2 / (2 * size["ramp"] / 60)  # while it catches up
            assert inflow_m3s > now_m3s
            assert stored_m3 > (118 - level_m) * 1e6
            unmet.pop()
        assert [text.split()[3] for text in unmet] == broken
        now_m3s = release_m3s


DAM = (
    HEAD
    + """step = "15 min"
[reservoirs.box]
storage = [["level_m", "storage_Mm3"], [90, 0], [100, 20], [104, 36], [108, 58], [112, 90]]
rule_curve = "conservation"
dead_band = "15 m3/s"
dwell = "30 min"
zones = [
    { name = "conservation", top = "104 m", rules = STACK },
    { name = "flood", top = "108 m", rules = STACK },
]
outlets.valve = { type = "valve", capacity = "40 m3/s", intake = "92 m" }

[reservoirs.box.outlets.gates]
type = "radial-gates"
count = 4
crest = "100 m"
width = "7 m"
max_opening = "9 m"
symmetric = true
max_difference = "0.5 m"
smallest_opening = "0.2 m"
forbidden = [["2 m", "2.4 m"]]

[reservoirs.box.rules]
channel = { type = "maximum", flow = "250 m3/s" }
ramp = { type = "ramp", up = "150 m3/s/h", down = "80 m3/s/h" }
least = { type = "minimum", flow = "3 m3/s" }
by-inflow = { type = "induced-surcharge", top = "108 m", recession = "8 h" }
by-rise = { type = "induced-surcharge", top = "108 m", recession = "8 h", by = "rise" }
"""
)
OUTLETS = site_file(DAM.replace("STACK", "[]")).site.reservoirs["box"].outlets


def capacity_m3s(level_m):
    return flow_m3s(OUTLETS["gates"], level_m, 9) + flow_m3s(OUTLETS["valve"], level_m)


def highest_levels_m(stack, inflows_m3s):
    highest_m = 0
    for _, _, decision in route(DAM.replace("STACK", str(stack)), inflows_m3s, 104):
        level_m = decision.situation.level_m
        assert (decision.release_m3s <= capacity_m3s(level_m) + 1e-6).all()
        through_m3s = flow_m3s(OUTLETS["gates"], level_m, decision.openings[1:]).mean(0)
        assert decision.release_m3s == pytest.approx(through_m3s + 40 * decision.openings[0])
        assert not ((decision.openings[1:] > 2.001) & (decision.openings[1:] < 2.399)).any()
        highest_m = np.maximum(highest_m, level_m)
    return highest_m


@pytest.mark.parametrize("surcharge", ["by-inflow", "by-rise"])
def test_surcharge_keeps_the_pool_under_its_top_in_any_flood_that_the_outlets_can_pass(surcharge):
    inflows_m3s = floods_m3s(1, 300, 300, capacity_m3s(108))
    highest_m = highest_levels_m([surcharge, "least", "channel", "ramp"], inflows_m3s)
    assert highest_m.max() <= 108
    assert (highest_m > 107.9).sum() > 50


def test_the_channel_limit_keeps_the_pool_under_its_top_where_the_flood_space_is_enough():
    """Gates that move by notches pass on average up to 5 % less than a limit."""
    inflows_m3s = floods_m3s(2, 300, 300, 700)
    stored_m3 = most_m3 = 0
    for inflow_m3s in inflows_m3s:
        stored_m3 = np.maximum(stored_m3 + (inflow_m3s - 0.95 * 250) * 900, 0)
        most_m3 = np.maximum(most_m3, stored_m3)
    highest_m = highest_levels_m(["least", "channel", "ramp"], inflows_m3s)
    passable = most_m3 <= 22e6
    assert 50 < passable.sum() < 290
    assert 107.5 < highest_m[passable].max() <= 108


def test_floods_beyond_the_outlets_get_every_gate_fully_open_and_no_more():
    inflows_m3s = floods_m3s(3, 50, 200, 2500)
    assert highest_levels_m(["by-inflow", "channel"], inflows_m3s).max() > 109
