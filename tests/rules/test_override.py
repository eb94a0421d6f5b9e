"""An override, or a specified flow, on a dam with a dead band and a dwell time."""

import numpy as np
import pytest

from forebay.records import Advice
from plant import Room
from sites import box, sample


def dam(rules='cap = { type = "maximum", flow = "90 m3/s" }', valve='step = "4 %"', at=8):
    """Its settings are 4 m3/s apart."""
    text = box(rules, valve=valve)
    text = text.replace("zones = [", 'dead_band = "20 m3/s"\ndwell = "30 min"\nzones = [')
    return Room(text, {"pool": 110, "valve": at, "inflow": at}).wait(300, 300)


def override(room, release_m3s):
    room.do("override", next(iter(room.engine.site.reservoirs)), number=release_m3s, reason="x")
    return room.last(Advice)


def follow(room):
    """The valve goes where it was advised, and the next advice is given."""
    room.set(valve=100 * room.last(Advice).settings[0].opening)
    return room.wait(300, 300).last(Advice)


def test_the_sample_dam_obeys_an_override_inside_its_dead_band():
    """At 400 m its valve passes 45 m3/s, in steps of 0.9."""
    gates = {f"gate-{n}": 0 for n in range(1, 5)}
    room = Room(sample(), {"pool": 20, "valve": 18, **gates}).wait(300, 300)
    advice = override(room, 24.75)
    assert (advice.action, advice.release_m3s) == ("move", pytest.approx(24.75, abs=0.451))
    assert "cannot meet" not in advice.text


@pytest.mark.parametrize(
    ("at", "asked_m3s", "release_m3s"),
    [(8, 24, 24), (8, 25, 24), (8, 27, 28), (40, 25, 24), (40, 27, 28), (24, 27, 28), (8, 0, 0)],
)
def test_an_override_gets_the_nearest_setting(at, asked_m3s, release_m3s):
    assert override(dam(at=at), asked_m3s).release_m3s == pytest.approx(release_m3s)


def test_the_advice_says_that_it_lies_between_settings():
    assert override(dam(), 25).text == (
        "open the valve to 24 %: release 24 m³/s; pool on the rule curve; "
        "set by the override by ann; the override by ann (25 m³/s) lies between two settings"
    )


def test_an_override_does_not_wait_for_the_dwell_time():
    room = dam()
    override(room, 61)
    assert follow(room).action == "hold"
    assert override(room, 23).release_m3s == pytest.approx(24)


@pytest.mark.parametrize("tolerance", ["0 %", "2 %"])
def test_a_specified_flow_does_not_wait_either(tolerance):
    rule = f'set = {{ type = "specified", flow = "25 m3/s", tolerance = "{tolerance}" }}'
    assert dam(rule).last(Advice).release_m3s == pytest.approx(24)


def test_an_override_outranks_a_limit_inside_the_dead_band():
    advice = override(dam('cap = { type = "maximum", flow = "10 m3/s" }'), 25)
    assert advice.release_m3s == pytest.approx(24)
    assert advice.unmet[-1] == "cannot meet the cap (at most 10.0 m³/s)"


def test_an_override_is_reached_by_the_ramp_to_its_last_setting():
    room = dam('ramp = { type = "ramp", up = "12 m3/s/h" }')
    first = override(room, 27)
    assert first.unmet == ("on the way to the override by ann (27 m³/s)",)
    releases_m3s = [first.release_m3s] + [follow(room).release_m3s for _ in range(24)]
    assert np.unique(np.round(releases_m3s)).tolist() == [12, 16, 20, 24, 28]
    assert releases_m3s == sorted(releases_m3s)


def test_a_slow_gate_is_on_its_way():
    advice = override(dam(valve='step = "4 %"\ntravel_time = "50 min"'), 40)
    assert advice.release_m3s == pytest.approx(16)
    assert advice.unmet == ("on the way to the override by ann (40 m³/s)",)


def test_an_override_beyond_the_outlets_cannot_be_met():
    advice = override(dam(at=88), 200)
    assert advice.release_m3s == pytest.approx(100)
    assert advice.unmet[0] == "cannot meet the override by ann (at least 198 m³/s)"


def test_a_flow_that_wavers_about_the_middle_of_two_settings_moves_no_gate():
    table = '[["inflow_m3s", "flow_m3s"], [0, 0], [100, 100]]'
    room = dam(f'set = {{ type = "specified", flow = {table}, tolerance = "1 %" }}', at=24)
    for inflow_m3s in (26.4, 25.6, 26.4):
        assert follow(room.set(inflow=inflow_m3s)).action == "hold"
    assert follow(room.set(inflow=26.6)).release_m3s == pytest.approx(28)
    for inflow_m3s in (25.6, 26.4, 25.6):
        assert follow(room.set(inflow=inflow_m3s)).action == "hold"


@pytest.mark.parametrize(
    "rule",
    [
        'type = "induced-surcharge", top = "110 m", recession = "12 h"',
        'type = "advance-opening", top = "110 m", ramp = "60 m3/s/h"',
    ],
)
def test_dam_safety_outranks_an_override(rule):
    """With the pool at its top, all of the inflow must pass."""
    rules = f'cap = {{ type = "maximum", flow = "90 m3/s" }}\nsafety = {{ {rule} }}'
    advice = override(dam(rules, at=60), 10)
    assert advice.release_m3s == pytest.approx(60)
    assert advice.unmet == ("cannot meet the override by ann (at most 10.1 m³/s)",)
