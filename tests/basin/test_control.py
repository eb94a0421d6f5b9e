"""Downstream control, on boxes of 1 km2 whose flood space runs from 110 to 118 m."""

import numpy as np
import pytest

from forebay.basin.network import Basin, Forcing
from forebay.records import Advice, Quality
from sites import HEAD, SLOPE, START_S, Bench, site_file

TOWN = '[control_points.town]\nlimit = "100 m3/s"\n'
CREEK = """
[gauges.creek]
type = "flow"
unit = "m3/s"
[control_points.creek]
gauge = "creek"
to = "brook"
[reaches.brook]
method = "lag"
lag = "3 h"
to = "town"
"""


def dam(name, to="town", reach='method = "lag", lag = "2 h"', rule=""):
    stack = ["own", "town"] if rule else ["town"]
    reach = reach.replace(", ", "\n")
    return f"""
[gauges.{name}]
type = "level"
unit = "m"
[gauges.{name}-valve]
type = "gate-position"
unit = "%"
[reaches.below-{name}]
{reach}
to = "{to}"
[reservoirs.{name}]
to = "below-{name}"
storage = [["level_m", "storage_m3"], [100, 0], [120, 20e6]]
level_gauge = "{name}"
rule_curve = "low"
recovery_time = "1 h"
clearance = "0 %"
zones = [{{ name = "low", top = "110 m" }}, {{ name = "high", top = "118 m", rules = {stack} }}]
rules.town = {{ type = "downstream", at = "town" }}
{f"rules.own = {{ {rule} }}" if rule else ""}
[reservoirs.{name}.outlets.valve]
type = "valve"
capacity = "200 m3/s"
intake = "101 m"
step = "0 %"
position_gauges = ["{name}-valve"]
"""


def run(text, levels_m, steps, creek_m3s=None, rain_mm=None):
    """Each node's outflow and each pool's level, by step."""
    basin = Basin(site_file(text).site)
    state, rows = basin.start(START_S, levels_m), []
    for step in range(steps):
        gauges = (
            {} if creek_m3s is None else dict.fromkeys(basin.site.signals, creek_m3s[step, None])
        )
        rain = {} if rain_mm is None else {"slope": rain_mm[step, None]}
        state, _ = basin.step(state, Forcing(rain, gauges=gauges))
        levels = {f"{n} level": basin.pools[n].level_m(pool) for n, pool in state.pools.items()}
        rows.append(state.flows_m3s | levels)
    routed_m3, error_m3 = basin.balance_m3(state)
    assert abs(error_m3) < 1e-9 * routed_m3
    return {key: np.array([row[key][0] for row in rows]) for key in rows[0]}


CREEK_M3S = np.interp(np.arange(200), [40, 70, 100], [10, 80, 10])


def test_the_dam_cuts_its_release_one_travel_time_before_the_local_flood():
    flows = run(HEAD + TOWN + CREEK + dam("a"), {"a": 118}, 200, CREEK_M3S)
    assert flows["town"][36:] == pytest.approx(100)
    # The creek's peak takes 3 h to the town, and the release 2 h.
    assert (flows["a"][10:].argmin() + 10, flows["a"][10:].min()) == (70 + 12, pytest.approx(20))


@pytest.mark.parametrize(
    "reach",
    [
        'method = "muskingum", k = "2 h", x = 0.3',
        'method = "muskingum-cunge", length = "15 km", slope = 0.002, manning_n = 0.035, '
        'bed_width = "30 m", reference_flow = "80 m3/s"',
        'method = "storage-indication", subreaches = 3, '
        'storage = [["q_m3s","s_m3"],[0,0],[50,3e5],[200,9e5]]',
    ],
)
def test_the_limit_holds_through_a_reach_that_spreads_the_release(reach):
    flows = run(HEAD + TOWN + CREEK + dam("a", reach=reach), {"a": 118}, 200, CREEK_M3S)
    assert flows["town"].max() < 102
    assert flows["town"][60:].mean() > 88


def test_rain_that_has_fallen_below_the_dam_is_allowed_for():
    slope = SLOPE.replace('area = "36 km2"', 'area = "36 km2"\nto = "town"')
    rain_mm = np.zeros(100)
    rain_mm[40] = 6
    flows = run(
        slope + TOWN + dam("a", reach='method = "lag", lag = "5 min"'),
        {"a": 118},
        100,
        rain_mm=rain_mm,
    )
    assert flows["slope"].max() > 50
    assert flows["town"][44:] == pytest.approx(100)


def test_a_ramp_limit_makes_the_cut_start_sooner():
    text = HEAD + TOWN + CREEK + dam("a", rule='type = "ramp", down = "60 m3/s/h"')
    flows = run(
        text.replace('"3 h"', '"6 h"'), {"a": 118}, 200, np.where(np.arange(200) < 40, 10.0, 80)
    )
    assert flows["town"].max() == pytest.approx(100)
    assert np.diff(flows["a"]).min() >= -5


def test_dams_side_by_side_split_the_limit_by_how_full_they_are():
    text = HEAD + TOWN + dam("a") + dam("b", reach='method = "lag", lag = "1 h"')
    flows = run(text, {"a": 116, "b": 112}, 200)
    # The farther dam chooses first, and the nearer takes what that leaves as it arrives.
    weights = [(flows[f"{name} level"][50] - 110) / 8 + 0.05 for name in "ab"]
    assert flows["a"][51] == pytest.approx(100 * weights[0] / sum(weights))
    assert flows["b"][63] == pytest.approx(100 - flows["a"][51])
    assert flows["town"][30:] == pytest.approx(100)


def test_what_one_dam_cannot_use_goes_to_the_other():
    text = HEAD + TOWN + dam("a") + dam("b", rule='type = "maximum", flow = "10 m3/s"')
    flows = run(text, {"a": 114, "b": 117}, 40)
    assert (flows["a"][-1], flows["b"][-1]) == pytest.approx((90, 10))


def test_dams_in_series_even_out_their_flood_space():
    flows = run(HEAD + TOWN + dam("a", to="b") + dam("b"), {"a": 118, "b": 112}, 280)
    assert flows["town"].max() == pytest.approx(100)
    assert abs(flows["a level"][-1] - flows["b level"][-1]) < 0.8
    assert flows["b level"].max() < 114


GAUGED = (
    HEAD + TOWN + 'gauge = "bridge"\n[gauges.bridge]\ntype = "flow"\nunit = "m3/s"\n' + dam("a")
)


def test_a_gauge_at_the_town_shows_local_inflow_that_is_not_modelled():
    bench = Bench(GAUGED).step(**{"a": 116, "a-valve": 25, "bridge": 80})
    assert bench.last(Advice).release_m3s == pytest.approx(70)
    for _ in range(14):
        bench.step(**{"a": 116, "a-valve": 25})
    advice = bench.last(Advice)
    assert (advice.release_m3s, advice.quality) == (pytest.approx(50), Quality.SUSPECT)
    assert "the flow at town is not known" in advice.text


def test_a_limit_that_the_local_flood_breaks_alone_is_named():
    advice = Bench(GAUGED).step(**{"a": 116, "a-valve": 25, "bridge": 170}).last(Advice)
    assert (advice.release_m3s, advice.unmet) == (
        0,
        ("cannot meet the town (even with no release)",),
    )


def test_a_limit_that_falls_on_a_date_is_met_from_its_first_minute():
    table = '[["date", "flow_m3s"], ["1 Jan", 100], ["6 Jan", 30]]'
    town = TOWN.replace('"100 m3/s"', f'{{ table = {table}, interpolate = "step" }}')
    flows = run(HEAD + town + dam("a").replace("20e6", "200e6"), {"a": 118}, 320)
    assert (flows["town"][285], flows["town"][287:].max()) == pytest.approx((100, 30))
