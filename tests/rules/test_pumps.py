"""Which pumps run, by their levels, their least times and the rules."""

import numpy as np
import pytest

from deciding import FREE, Dam, one

PUMPS = """
[reservoirs.box.outlets.pumps]
type = "pump"
count = 3
capacity = "5 m3/s"
intake = "102 m"
start = ["107 m", "105 m", "106 m"]
stop = ["102.9 m", "103 m", "104 m"]
min_run = "10 min"
min_rest = "20 min"
"""
SHUT = "out_of_service = [1]"


def running(level_m, at, since_s=1e9, rules=FREE, valve=SHUT, more=""):
    """A digit for each pump. The valve is out of service unless it is given."""
    dam = Dam(rules, valve=valve, more=PUMPS + more)
    contacts = [np.nan if each == "?" else int(each) for each in at]
    openings = dam.openings(level_m, at=[0, *contacts], since=since_s)
    return "".join(f"{each:g}" for each in openings[1:])


@pytest.mark.parametrize(
    ("level_m", "at", "advised"),
    [
        (104.99, "000", "000"),
        (105, "000", "010"),
        (106, "000", "011"),
        (104.01, "011", "011"),
        (104, "111", "110"),
        (104, "???", "110"),
    ],
)
def test_a_pump_starts_at_its_start_and_stops_at_its_stop(level_m, at, advised):
    assert running(level_m, at) == advised


def test_a_pump_keeps_its_least_times():
    assert [running(102.5, "010", since_s) for since_s in (599, 600)] == ["010", "000"]
    assert [running(105.5, "000", since_s) for since_s in (1199, 1200)] == ["000", "010"]
    assert running(105.5, "010", 700) == "010"


def test_no_pump_runs_or_starts_dry_for_its_least_time_or_for_a_rule():
    least = 'least = { type = "minimum", flow = "15 m3/s" }'
    assert [running(level_m, "010", 0) for level_m in (102.01, 102)] == ["010", "000"]
    assert [running(level_m, "000", rules=least) for level_m in (102.01, 102)] == ["111", "000"]


def test_a_pump_out_of_service_is_passed_over():
    assert running(108, "000", more="out_of_service = [2]") == "101"


@pytest.mark.parametrize(
    ("kind", "flow_m3s", "level_m", "advised"),
    [
        ("minimum", 0.5, 103, "010"),
        ("minimum", 10, 103, "011"),
        ("maximum", 14.5, 108, "011"),
        ("maximum", 5, 108, "010"),
        ("maximum", 0, 108, "000"),
    ],
)
def test_a_rule_takes_the_pumps_in_the_order_of_their_levels(kind, flow_m3s, level_m, advised):
    rule = f'limit = {{ type = "{kind}", flow = "{flow_m3s} m3/s" }}'
    assert running(level_m, "000", rules=rule) == advised


def test_a_rule_does_not_cut_a_pump_s_least_times():
    cap, least = (f'r = {{ type = "{kind}", flow = "5 m3/s" }}' for kind in ("maximum", "minimum"))
    assert running(108, "111", [0, 0, 900, 0], cap) == "101"
    assert running(103, "000", [0, 1200, 0, 0], least) == "100"


def test_a_pump_comes_nearer_to_a_lower_rule_only_within_a_higher():
    rules = (
        'cap = { type = "maximum", flow = "14.7 m3/s" }\n'
        'least = { type = "minimum", flow = "14.6 m3/s" }'
    )
    assert running(103, "000", rules=rules) == "011"


def test_pumps_start_against_their_levels_only_for_what_the_gates_cannot_pass():
    for flow_m3s, advised in (100, "000"), (104, "010"):
        rule = f'least = {{ type = "minimum", flow = "{flow_m3s} m3/s" }}'
        assert running(103, "000", rules=rule, valve='step = "10 %"') == advised


def test_each_member_has_its_own_pumps():
    dam = Dam('cap = { type = "maximum", flow = "5 m3/s" }', valve=SHUT, more=PUMPS)
    assert dam.decide(one([104, 108])).openings[1:].T.tolist() == [[0, 0, 0], [0, 1, 0]]


def test_a_ramp_allows_for_a_whole_pump():
    ramp = 'ramp = { type = "ramp", up = "1 m3/s/h" }'
    assert running(108, "000", rules=ramp) == "010"


def test_a_pump_is_started_for_the_last_rule_as_for_the_first():
    rules = FREE + '\nleast = { type = "minimum", flow = "104 m3/s" }'
    assert running(103, "000", rules=rules, valve='step = "10 %"') == "010"
    assert running(103, "000", rules=rules.replace("104", "50"), valve='step = "10 %"') == "000"
