import json
from contextlib import closing

import pytest

from forebay.operator.recorder import Recorder
from forebay.records import Reading, Tick
from forebay.storage.journal import Journal
from sites import BOX, START_S, sample, site_file

ROME = BOX.replace("[gauges.pool]", 'timezone = "Europe/Rome"\n[gauges.pool]')


@pytest.fixture
def site(tmp_path):
    """Three steps, the last of them under a lower channel limit."""
    (tmp_path / "site.toml").write_text("broken since")
    journal = Journal(tmp_path / "data")
    recorder = Recorder(journal)
    for step, (text, valve) in enumerate(
        [(ROME, 10), (None, 60), (ROME.replace("60 m3", "50 m3"), 60)]
    ):
        end_s = START_S + 300 * (step + 1)
        inputs = [site_file(text).as_input(end_s - 300)] if text else []
        values = {"pool": 114, "inflow": 80, "valve": valve}
        inputs += [Reading(gauge, value, end_s, end_s) for gauge, value in values.items()]
        recorder.record([*inputs, Tick(end_s)])
    journal.close()
    return tmp_path


def test_the_trace_of_a_past_decision(forebay, site):
    status, out, err = forebay("explain", site, "2026-01-05 01:07")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (status, err) == (0, "")
    assert lines[0] == "box at 2026-01-05 01:05 CET (advice box-1, good)"
    assert {
        "zone flood",
        "the outlets 0.0 to 100 m³/s",
        "1. channel-limit at most 60 m³/s 0.0 to 60 m³/s met",
        "2. ramp-limit at most 20 m³/s 0.0 to 20 m³/s decided",
        "with no rules 191 m³/s",
        "valve 1 10 % -> 20 %",
    } <= set(lines)


def test_a_decision_keeps_the_rules_of_its_own_time(forebay, site):
    found = [
        json.loads(forebay("explain", site, *time, "--json").out)["advice"][0]["trace"][0][
            "high_m3s"
        ]
        for time in (["--at", "2026-01-05T00:10Z"], [])
    ]
    assert found == [60, 50]


def test_a_time_with_no_advice_says_so(forebay, site):
    assert "this is the last, 45 min earlier" in forebay("explain", site, "2026-01-05T01:00Z").err


@pytest.mark.parametrize(
    ("command", "mend"), [("explain", "when the service ends a step"), ("forecast", "in 5 min")]
)
def test_a_service_that_has_just_started_is_waited_for(forebay, tmp_path, command, mend):
    with closing(Journal(tmp_path / "data")) as journal:
        Recorder(journal).load(sample().as_input(START_S))
    status, _, err = forebay(command, tmp_path)
    assert (status, mend in err) == (2, True), err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["2026-01-04"], "the first advice is of 2026-01-05 01:05 CET"),
        (["05/01/2026 01:10"], "day first or month first"),
        (["noon"], "is not a time"),
        (["--reservoir", "bx"], 'did you mean "box"'),
    ],
)
def test_what_cannot_be_explained_is_refused(forebay, site, arguments, complaint):
    status, out, err = forebay("explain", site, *arguments)
    assert (status, out) == (2, "")
    assert complaint in err


def test_a_replay_explains_a_step_of_its_own(forebay, tmp_path):
    (tmp_path / "site.toml").write_text(BOX)
    (tmp_path / "r.csv").write_text(
        "time,pool,valve,inflow\n2026-01-05T00:05Z,114,10,80\n2026-01-05T00:10Z,114,60,80\n"
    )
    out = forebay("replay", tmp_path, tmp_path / "r.csv", "--explain", "2026-01-05T00:05Z").out
    assert "20 m³/s, decided by ramp-limit" in out
