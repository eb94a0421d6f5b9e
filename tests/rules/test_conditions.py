"""Rules that apply only at times, or that leave some outlets out."""

from datetime import UTC, datetime
from math import inf, nan

import pytest

from deciding import Dam

STAGE = '[gauges.river]\ntype = "flow"\nunit = "m3/s"', '[gauges.river]\ntype = "level"\nunit = "m"'


def dam_with(when, kind="maximum", **keys):
    return Dam(f'rule = {{ type = "{kind}", flow = "10 m3/s", when = {when} }}', **keys)


def said(bounds):
    """Whether it applies: yes, no, or not known."""
    return "?" if not bounds[2] else "n" if bounds[1] == inf else "y"


@pytest.mark.parametrize(
    ("when", "flows_m3s", "applies"),
    [
        ('above = "50 m3/s"', [50, 50.1, nan], "ny?"),
        ('below = "50 m3/s"', [50, 49.9, 0, nan], "nyy?"),
        ('above = "20 m3/s", below = "50 m3/s"', [10, 30, 60], "nyn"),
        ('is = "rising"', [100, 105, 105.1, 200, 190.1, 190, 100, 105, 105.1], "?nyyynnny"),
        ('is = "falling"', [100, 100, 110, nan, 110, 100], "?yn?ny"),
        ('is = "rising", margin = "20 m3/s"', [100, 120, 121, 102, 101], "?nyyn"),
        ('is = "rising", above = "50 m3/s"', [10, 20, 60, 55], "nnyn"),
    ],
)
def test_a_condition_on_a_river(when, flows_m3s, applies):
    dam = dam_with(f'{{ gauge = "river", {when} }}')
    assert "".join(said(dam.bounds(river=each)) for each in flows_m3s) == applies


def test_a_stage_turns_after_2_cm_and_the_pool_after_twice_its_waves():
    dam = dam_with('{ gauge = "river", is = "rising" }', edit=STAGE)
    assert [said(dam.bounds(river=each)) for each in (3, 3.019, 3.021)] == ["?", "n", "y"]
    dam = dam_with('"rising"', keys='wave_noise = "5 cm"')
    assert [said(dam.bounds(each)) for each in (110, 110.09, 110.11)] == ["?", "n", "y"]


@pytest.mark.parametrize(
    ("first", "last", "applies"),
    [("2 Mar", "4 Mar", "nyyyn"), ("3 Mar", "3 Mar", "nnynn"), ("4 Mar", "2 Mar", "yynyy")],
)
def test_a_season_has_its_first_and_last_days(first, last, applies):
    dam = dam_with(f'{{ from = "{first}", to = "{last}" }}', step="1 d")
    dam.time_s = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
    assert "".join(said(dam.bounds()) for _ in range(5)) == applies


def test_all_of_a_list_must_hold_and_one_that_fails_settles_it():
    dam = dam_with('[{ above = "112 m" }, { gauge = "river", above = "50 m3/s" }]')
    cases = (110, nan), (110, 60), (113, 60), (113, 40), (113, nan)
    assert "".join(said(dam.bounds(level, river=river)) for level, river in cases) == "nnyn?"


@pytest.mark.parametrize(("at", "bounds"), [(0.04, (4, 10.5)), (0.3, (9.5, 30))])
def test_a_rule_that_may_not_apply_forces_no_move_and_allows_no_worse_one(at, bounds):
    dam = dam_with('{ gauge = "river", above = "50 m3/s" }', "specified")
    assert dam.bounds(at=at) == (*bounds, False)
    assert dam.release(inflow=100 * at, at=at) == 100 * at


def test_a_rule_applies_only_to_the_members_for_which_it_holds():
    dam = dam_with('{ of = "inflow", above = "50 m3/s" }', "specified")
    decision = dam.decide(inflow=[5, 40, 60])
    assert decision.release_m3s == pytest.approx([5, 40, 10])
    assert decision.weighing.bounds["rule"].checked.all()


def test_a_demand_is_added_to_only_while_it_surely_applies():
    when = 'when = { gauge = "river", above = "5 m3/s" }'
    dam = Dam(
        f'town = {{ type = "demand", flow = "4 m3/s", {when} }}\n'
        'farms = { type = "demand", flow = "10 m3/s" }'
    )
    assert [dam.release(river=each) for each in (9, 1, nan)] == [14, 10, 10]


OTHERS = """
[reservoirs.box.outlets.weir]
type = "table"
capacity = [["level_m", "flow_m3s"], [105, 0], [106, 7], [120, 7]]

[reservoirs.box.outlets.station]
type = "metered"
flow_gauge = "river"
"""


def test_a_rule_adds_the_flow_of_the_outlets_that_it_ignores():
    """The weir passes 7 m3/s, and the station 3."""
    rule = 'rule = { type = "specified", flow = "20 m3/s", ignores = ["weir", "station"] }'
    dam = Dam(rule, more=OTHERS)
    assert dam.bounds(at=[0, 1, 3]) == (29, 31, True)
    assert dam.openings(at=[0, 1, 3])[0] == 0.2


def test_a_ramp_takes_no_account_of_a_change_in_what_it_ignores():
    rule = 'ramp = { type = "ramp", up = "12 m3/s/h", down = "24 m3/s/h"%s }'
    for ignores, bounds in (', ignores = ["station"]', (55, 58)), ("", (28, 31)):
        dam = Dam(rule % ignores, more=OTHERS)
        dam.decide(at=[0.2, 1, 3])
        assert dam.bounds(at=[0.2, 1, 30]) == (*bounds, True)


def test_a_ramp_that_ignores_an_outlet_keeps_its_own_notch():
    """The valve goes from 1 % to 30 % in one move."""
    rule = 'ramp = { type = "ramp", up = "1 m3/s/h", ignores = ["station"] }'
    dam = Dam(rule, valve='step = "1 %"\nforbidden = [["1 %", "30 %"]]', more=OTHERS)
    assert dam.bounds(at=[0.01, 1, 40])[1] == pytest.approx(48 + 1.1 * 29)
    assert dam.bounds(at=[0.4, 1, 40])[1] == pytest.approx(87 + 1.1)


def test_an_unchecked_rule_holds_only_the_flow_that_it_counts():
    when = 'when = { gauge = "river", above = "50 m3/s" }'
    dam = Dam(
        f'r = {{ type = "maximum", flow = "1 m3/s", ignores = ["weir"], {when} }}', more=OTHERS
    )
    assert dam.bounds(at=[0.2, 1, 0]) == (-inf, 27, False)


def test_a_trend_in_the_release_is_of_the_flow_that_counts():
    when = 'when = { of = "release", is = "rising" }'
    rule = f'r = {{ type = "maximum", flow = "90 m3/s", ignores = ["station"], {when} }}'
    dam = Dam(rule, more=OTHERS)
    cases = [0.2, 1, 3], [0.2, 1, 30], [0.2, 1, 30], [0.3, 1, 30]
    assert "".join(said(dam.bounds(at=at)) for at in cases) == "?nny"


@pytest.mark.parametrize(
    ("when", "values"),
    [
        ('"rising"', [110]),
        ('{ above = "112 m" }', [110]),
        ('{ below = "112 m" }', [110]),
        ('{ from = "1 Jan", to = "2 Jan" }', []),
    ],
)
def test_a_condition_shows_the_value_that_it_tested(when, values):
    facts = dam_with(when).decide().weighing.bounds["rule"].facts
    assert [value[0] for _, value, _ in facts] == values
