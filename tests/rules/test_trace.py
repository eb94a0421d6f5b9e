"""What the advice says decided it, and how each rule came out."""

import pytest

from deciding import FREE, Dam
from forebay.rules.trace import decided_by, gate_settings, rule_traces

WEIR = """
[reservoirs.box.outlets.weir]
type = "table"
capacity = [["level_m", "flow_m3s"], [105, 0], [106, 0.5], [120, 0.5]]
"""
PUMP = """
[reservoirs.box.outlets.pump]
type = "pump"
capacity = "5 m3/s"
intake = "101 m"
start = "105 m"
stop = "102 m"
"""
VALVE = """[reservoirs.box.outlets.valve]
type = "valve"
capacity = [["level_m", "flow_m3s"], [100.5, 100], [120, 100]]
step = "0 %"
position_gauges = ["valve"]
"""


def rules(**flows_m3s):
    kinds = {"least": "minimum", "cap": "maximum", "set": "specified"}
    return "\n".join(
        f'{name} = {{ type = "{kinds[name]}", flow = "{flow_m3s} m3/s" }}'
        for name, flow_m3s in flows_m3s.items()
    )


@pytest.mark.parametrize(
    ("stack", "level_m", "inflow_m3s", "decider"),
    [
        (rules(cap=50), 110, 50, "rule curve"),
        (rules(least=10, cap=50), 110, 60, "cap"),
        (rules(least=10, cap=50), 110, 5, "least"),
        (rules(least=60, cap=50), 110, 5, "least"),
        (rules(cap=50, set=30), 110, 5, "set"),
        (rules(cap=100), 110, 100.5, "cap"),
        (rules(cap=200), 110, 150, "outlet capacity"),
        (rules(cap=0), 109, 0, "cap"),
        (FREE, 109, 0, "rule curve"),
    ],
)
def test_what_decided(stack, level_m, inflow_m3s, decider):
    dam = Dam(stack)
    assert decided_by(dam.policy, dam.decide(level_m, inflow_m3s)) == decider


def test_a_weir_decides_when_it_spills_more_than_is_wanted():
    dam = Dam(more=WEIR)
    assert decided_by(dam.policy, dam.decide(at=[0, 1])) == "uncontrolled flow"


@pytest.mark.parametrize(
    ("outlet", "decider"), [(WEIR, "uncontrolled flow"), (PUMP, "pump levels")]
)
def test_a_pool_with_no_gates_follows_no_curve(outlet, decider):
    dam = Dam(edit=(VALVE, outlet))
    assert decided_by(dam.policy, dam.decide(at=1)) == decider


def test_a_pump_that_its_levels_leave_at_rest_is_not_wanted():
    decision = Dam(edit=(VALVE, PUMP)).decide(104)
    assert (decision.situation.wanted_m3s[0], decision.openings[0, 0]) == (0, 0)


def test_a_cap_decides_when_a_weir_alone_fills_it():
    dam = Dam(rules(cap=0.5), more=WEIR)
    assert decided_by(dam.policy, dam.decide(at=[0, 1])) == "cap"


def test_each_rule_s_outcome_and_the_range_that_it_leaves():
    idle = '\nidle = { type = "maximum", flow = "1 m3/s", when = { above = "115 m" } }'
    dam = Dam(rules(least=10, cap=50, set=80) + idle)
    traces = rule_traces(dam.policy, dam.decide(), "cap")
    assert [(e.outcome, e.least_m3s, e.most_m3s) for e in traces] == [
        ("met", 10, 100),
        ("decided", 10, 50),
        ("not met", 50, 50),
        ("idle", 50, 50),
    ]


def test_a_gate_that_holds_is_advised_exactly_where_it_was_measured():
    dam = Dam(keys='dead_band = "5 m3/s"')
    (setting,) = gate_settings(dam.policy, dam.decide(inflow=12, at=0.12345678))
    assert setting.opening == setting.measured
    (setting,) = gate_settings(dam.policy, dam.decide(inflow=12, at=float("nan")))
    assert (setting.opening, setting.measured) == (0.12, None)
