"""From a release to gate settings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.basin.network import Basin
from forebay.records import Advice, PoolReport
from sites import BOX, HEAD, Bench, route, site_file

POSITIONS = "".join(f'[gauges.g{n}]\ntype = "gate-position"\nunit = "m"\n' for n in range(1, 6))
# Each of five gates passes 10 m3/s for each metre that it is open.
GATES = """
[reservoirs.box.outlets.gates]
type = "gate-table"
count = 5
flows = [["level_m", "at 4 m (m3/s)"], [101, 40], [120, 40]]
position_gauges = ["g1", "g2", "g3", "g4", "g5"]
"""


def dam(keys, rule="", more=""):
    head = BOX.split("[reservoirs.box.outlets.valve]")[0].replace('["least"]', "[]")
    head = head.replace('["channel-limit", "ramp-limit"]', '["rule"]' if rule else "[]")
    rules = f"\n[reservoirs.box.rules]\nrule = {{ {rule} }}\n" if rule else "\n"
    return head + more + GATES + keys + rules + POSITIONS


def advice(text, inflow_m3s, openings_m=(0,) * 5, pool=110, **more):
    gates = {f"g{n}": each for n, each in enumerate(openings_m, 1) if each is not None}
    return Bench(text).step(pool=pool, inflow=inflow_m3s, **gates, **more).last(Advice)


def openings(found):
    return [each.opening for each in found.settings]


@pytest.mark.parametrize(
    ("keys", "inflow_m3s", "expected_m"),
    [
        ("", 26, [0.5] * 5),
        ('step = "0 m"', 26, [0.52] * 5),
        ("symmetric = true", 3, [0, 0.1, 0.1, 0.1, 0]),
        ('symmetric = true\nmax_difference = "0.5 m"', 13, [0, 0.3, 0.7, 0.3, 0]),
        ('order = [[1], [2], [3], [4], [5]]\nmax_difference = "4 m"', 45, [4, 0.5, 0, 0, 0]),
        ('smallest_opening = "0.5 m"', 10, [0] * 5),
        ('smallest_opening = "0.5 m"', 20, [0.5] * 5),
        ('forbidden = [["0.5 m", "1.5 m"]]', 60, [1.5] * 5),
        ('speed = "0.1 m/min"', 100, [0.5] * 5),
        ("out_of_service = [2]", 40, [1] * 4),
        ("symmetric = true\nout_of_service = [1]", 3, [0.1, 0.1, 0.1, 0]),
    ],
)
def test_the_gates_are_set_as_the_manual_says(keys, inflow_m3s, expected_m):
    assert openings(advice(dam(keys), inflow_m3s)) == pytest.approx(expected_m)


@settings(max_examples=40)
@given(
    order=st.permutations([1, 2, 3, 4, 5]),
    notches=st.integers(1, 8),
    smallest=st.sampled_from([0, 0.1]),
    out=st.lists(st.integers(1, 5), max_size=2),
)
def test_no_setting_parts_neighbours_too_far_or_closes_a_gate_to_release_more(
    order, notches, smallest, out
):
    keys = (f'order = {[[gate] for gate in order]}\nmax_difference = "{notches / 10} m"\n'
            f'smallest_opening = "{smallest} m"\nout_of_service = {out}')  # fmt: skip
    rungs = Basin(site_file(dam(keys)).site).pools["box"].policy.ladder.rungs
    assert not (np.abs(np.diff(rungs, axis=0)) > notches / 10 + 1e-9).any()
    assert not (np.diff(rungs, axis=1) < 0).any()
    assert np.nansum(rungs[:, -1]) == 4 * (5 - len(set(out)))


def test_advice_starts_from_where_the_operator_left_the_gates():
    assert openings(advice(dam(""), 40, [2, 0, 0, 0, 0])) == [2, 0.5, 0.5, 0.5, 0.5]


def test_a_gate_is_taken_out_of_a_forbidden_band():
    found = advice(dam('forbidden = [["0.5 m", "1.5 m"]]'), 27, [0.5, 0.5, 0.7, 0.5, 0.5])
    assert found.text.startswith("close gate 3 to 0.50 m")


def test_a_gate_stuck_open_counts_and_is_not_advised_on():
    found = advice(dam("out_of_service = [2]"), 50, [0, 1, 0, 0, 0])
    assert (openings(found), found.release_m3s) == ([1] * 4, pytest.approx(50))
    assert "gate 2 out of service" in found.text


def test_a_gate_out_of_service_needs_no_sensor():
    found = advice(dam("out_of_service = [2]"), 40, [1, None, 1, 1, 1])
    assert (found.action, found.release_m3s) == ("hold", pytest.approx(40))


TURBINE = """
[reservoirs.box.outlets.turbine]
type = "turbine"
capacity = "20 m3/s"
intake = "102 m"
tailrace = "60 m"
efficiency = "90 %"
position_gauges = ["valve"]
"""


def test_the_turbine_opens_before_the_spillway_wherever_it_is_written():
    assert openings(advice(dam(TURBINE), 15, valve=0)) == [0] * 5 + [0.75]
    assert openings(advice(dam(TURBINE), 45, valve=0)) == [0.5] * 5 + [1]


def test_a_turbine_s_power():
    gates = {f"g{n}": 0 for n in range(1, 6)}
    report = Bench(dam(TURBINE)).step(pool=110, valve=50, **gates).last(PoolReport)
    assert report.power_w == pytest.approx(1000 * 9.81 * 10 * 50 * 0.9)


def test_a_gate_schedule_gives_the_least_opening_at_each_level():
    rule = ('type = "gate-schedule", outlet = "gates", '
            'openings = [["level_m", "opening_m"], [110, 1], [112, 4]]')  # fmt: skip
    found = advice(dam("", rule), 0, pool=111)
    assert (openings(found), found.decided_by) == ([2.5] * 5, "rule")


def test_the_dead_band_and_the_dwell_time_stop_small_and_quick_moves():
    text = BOX.replace("zones = [", 'dead_band = "5 m3/s"\ndwell = "15 min"\nzones = [')
    bench = Bench(text)
    steps = [
        (20, 24),
        (20, 26),
        (26, 40),
        (26, 40),
        (26, 40),
        (40, 33),
        (40, 33),
        (40, 33),
        (40, 29),
    ]
    actions = [bench.step(pool=110, valve=at, inflow=q).last(Advice).action[0] for at, q in steps]
    assert "".join(actions) == "hmhhmhhhm"


SIPHON = (
    HEAD
    + """
[reservoirs.box]
storage = [["level_m", "storage_m3"], [90, 0], [110, 2e6]]

[reservoirs.box.outlets.siphon]
type = "siphon"
crest = "100 m"
width = "2 m"
area = "2 m2"
outlet = "94 m"
primes_at = "100.5 m"
"""
)


def test_a_siphon_primes_empties_the_pool_to_its_vent_and_breaks():
    states = [state for _, state, _ in route(SIPHON, [5] * 150, 100)]
    levels_m = np.array([90 + state.pools["box"].storage_m3[0] / 1e5 for state in states])
    flows_m3s = np.array([state.flows_m3s["box"][0] for state in states])
    assert (levels_m.max(), levels_m.min()) == pytest.approx((100.5, 100), abs=0.02)
    assert flows_m3s.max() == pytest.approx(0.9 * 2 * np.sqrt(2 * 9.81 * 6.5), rel=0.01)
    assert np.count_nonzero(np.diff(flows_m3s > 10)) >= 4


def test_a_dam_drowns_its_own_outlet_by_the_river_s_rating():
    """Q = 0.62 * 2 sqrt(2g (116 - tailwater)), and the tailwater is 100 + Q / 2."""
    text = HEAD + (
        '[gauges.pool]\ntype = "level"\nunit = "m"\n[reservoirs.box]\nlevel_gauge = "pool"\n'
        'storage = [["level_m", "storage_m3"], [90, 0], [120, 3e7]]\n'
        'tailwater.rating = { a = 2.0, h0 = "100 m", b = 1.0 }\n'
        'outlets.hole = { type = "orifice", invert = "95 m", width = "2 m", height = "1 m" }'
    )
    factor = 1.24**2 * 2 * 9.81
    exact_m3s = np.roots([1, factor / 2, -16 * factor]).max()
    report = Bench(text).step(pool=116).last(PoolReport)
    assert (report.outflow_m3s, report.tailwater_m) == pytest.approx(
        (exact_m3s, 100 + exact_m3s / 2)
    )


def test_a_stuck_gate_still_counts_while_another_s_sensor_is_silent():
    found = advice(dam("out_of_service = [2]"), 50, [None, 1, 0, 0, 0])
    assert (openings(found), found.release_m3s) == ([1] * 4, pytest.approx(50))


def test_the_spillway_s_coarse_notch_does_not_loosen_the_ramp_on_the_turbine():
    text = dam('step = "1 m"' + TURBINE, 'type = "ramp", up = "1 m3/s/h"')
    assert advice(text, 100, pool=111, valve=0).release_m3s == pytest.approx(1)


def test_a_release_inside_the_dead_band_does_not_drain_the_pool():
    text = BOX.replace("zones = [", 'dead_band = "20 m3/s"\nzones = [')
    text = text.replace('(fictional)"\n', '(fictional)"\nstep = "1 h"\n')
    steps = route(text, [30] * 20 + [3] * 200, 110)
    assert min(basin.pools["box"].level_m(state.pools["box"])[0] for basin, state, _ in steps) > 108
