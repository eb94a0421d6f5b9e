"""Whether a gate is going where it was sent. Openings here are in millimetres."""

import pytest

from forebay.config.outlets.base import Travel
from forebay.engine.commands.drives import drives_of
from forebay.engine.commands.feedback import Journey, at_rest, follow, patience_s, stall_s
from plant import GATED, ON_PLC
from sites import site_file

SITE = site_file(GATED).site
DRIVE = next(drives_of(SITE, "box"))
NOTCHED = DRIVE._replace(travel=Travel("mm", 1000, 20, 20))  # it arrives within 5
STEPLESS = DRIVE._replace(travel=Travel("mm", 1000, 5, 5, stepless=True))  # and so does this


def journey(start=100, sent=True):
    return Journey("order", 300, start, abs(300 - start), 1000.0, sent)


@pytest.mark.parametrize("drive", [NOTCHED, STEPLESS])
@pytest.mark.parametrize(
    ("opening", "after_s", "verdict"),
    [
        (295, 0, "arrived"),
        (305, 0, "arrived"),
        (294, 0, "travelling"),
        (80, 0, "travelling"),
        (79, 0, "wrong way"),
        (104, 59, "travelling"),
        (104, 60, "jammed"),
        (105, 60, "travelling"),
    ],
)
def test_the_verdict_on_a_reading(drive, opening, after_s, verdict):
    assert follow(journey(), drive, opening, 1000.0 + after_s, 1000.0 + after_s) == verdict


def test_a_gate_that_gets_nearer_has_its_order_and_a_new_minute():
    way = journey(sent=False)
    assert follow(way, NOTCHED, 100, 2000, 2000) == "travelling"
    verdicts = [follow(way, NOTCHED, 200, now_s, now_s) for now_s in (3000, 3059, 3060)]
    assert verdicts == ["travelling", "travelling", "jammed"]


@pytest.mark.parametrize(
    ("drive", "start", "opening", "verdict"),
    [
        (NOTCHED, 100, 281, "near"),
        (NOTCHED, 100, 280, "jammed"),
        (NOTCHED, 280, 285, "jammed"),
        (NOTCHED, 280, 286, "near"),
        (STEPLESS, 100, 291, "near"),
        (STEPLESS, 100, 290, "jammed"),
    ],
)
def test_a_gate_that_has_moved_to_within_a_step_is_not_jammed(drive, start, opening, verdict):
    assert at_rest(journey(start), drive, opening) == verdict


def test_a_slow_gate_has_the_time_to_go_three_times_its_tolerance():
    assert stall_s(DRIVE._replace(travel=Travel("mm", 1000, 20, 20, per_s=0.125))) == 120


@pytest.mark.parametrize(
    ("keys", "waits_s"),
    [('interval = "10 s"', 80), ('port = "plc", address = 1, register = 9', 180), ("", 60)],
)
def test_two_readings_may_be_missed(keys, waits_s):
    text = ON_PLC.replace(', interval = "10 s"', keys and f", {keys}", 1)
    assert patience_s(site_file(text).site, DRIVE) == waits_s
