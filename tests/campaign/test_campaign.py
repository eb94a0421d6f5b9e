"""A short sample of `make campaign`, and proof that each of its invariants can fail."""

import itertools
import math
from dataclasses import replace

import pytest

from campaign import failures_of, main
from drawing import Case, Fault
from evidence import Pool
from forebay.drills.scenario import load_drill
from forebay.records import Alarm, Bulletin, Measurement, PoolReport, Quality
from history import run_case
from invariants import judge

pytestmark = pytest.mark.slow
# Each of these once failed.
FOUND = (89, 115, 117, 228, 244, 1000, 1117, 1182, 1195, 1197, 1198, 5039, 5068, 5101)


@pytest.mark.parametrize("seed", [*range(1, 9), *FOUND])
def test_a_sample_keeps_the_invariants(seed):
    assert failures_of(seed) == []


def test_every_case_is_a_drill_that_loads(tmp_path):
    for seed in range(40):
        case = Case(seed)
        assert len(load_drill(case.write(tmp_path)).scenario.faults) == len(case.faults)


def test_a_seed_is_shown_step_by_step(capsys):
    main(["--show", str(_plain_case().seed)])
    assert capsys.readouterr().out.count(" estimated, ") > 20


def _plain_case():
    """A flood through one gated dam with one level gauge, and nothing wrong."""
    words = ("read every 15 min", "design flood", "dam (advice, 1 level,", "no fault")
    case = next(e for e in map(Case, itertools.count()) if all(w in str(e) for w in words))
    case.site["gauges"]["bridge"]["rating"]["a"] /= 2  # so that the town is sure to flood
    return case


@pytest.fixture(scope="module")
def sound():
    history = run_case(_plain_case())
    assert _outcomes(history)["red-first"] == "passed"
    assert "failed" not in _outcomes(history).values()
    return history


def _outcomes(history):
    return {each.invariant: each.outcome for each in judge(history, None)}


def _without(history, kind):
    return replace(history, events=[e for e in history.events if not isinstance(e[1], kind)])


def _misread(history, error_m, quality=Quality.GOOD):
    """As if the sensor were out by `error_m(time_s)`, and the service reported what it read."""

    def changed(at_s, event):
        if isinstance(event, PoolReport) and event.level_m is not None:
            return replace(event, level_m=event.level_m + error_m(at_s), level_quality=quality)
        if isinstance(event, Measurement) and event.gauge == "dam-a":
            return replace(event, value=event.value + error_m(at_s))
        return event

    events = [(at_s, changed(at_s, each)) for at_s, each in _without(history, Alarm).events]
    return replace(history, events=events)


@pytest.mark.parametrize(
    ("quality", "outcome"), [(Quality.GOOD, "failed"), (Quality.SUSPECT, "passed")]
)
def test_a_stepped_level_must_be_doubted(sound, quality, outcome):
    stepped = _misread(sound, lambda time_s: -4.0 * (time_s >= 7200), quality)
    assert _outcomes(stepped)["wrong-level"] == outcome


def test_a_slow_drift_of_a_lone_sensor_in_a_flood_is_exempt(sound):
    drifting = _misread(sound, lambda time_s: time_s / sound.case.lasts_s)
    assert _outcomes(drifting)["wrong-level"] == "exempt"


def test_a_sound_level_must_not_be_doubted(sound):
    assert _outcomes(_misread(sound, lambda _: 0.0, Quality.SUSPECT))["healthy-gauge"] == "failed"


def test_a_limit_must_not_be_passed_in_silence(sound):
    case = _plain_case()
    case.dams = [replace(case.dams[0], limit_m=sound.truths["level", "dam"].max() - 0.1)]
    assert _outcomes(replace(_without(sound, Alarm), case=case))["limit-alarm"] == "failed"


def test_the_release_must_not_pass_the_peak(sound):
    truths = sound.truths | {("flow", "dam"): 1.5 * sound.truths["inflow", "dam"]}
    assert _outcomes(replace(sound, truths=truths))["release-peak"] == "failed"


def test_red_must_come(sound):
    assert _outcomes(_without(sound, Bulletin))["red-first"] == "failed"


def test_a_staff_reading_is_told_from_the_sensor_s():
    case = next(
        each
        for each in map(Case, itertools.count())
        if all(word in str(each) for word in ("staff", "flood", "dam (", "2 level", "no fault"))
    )
    keys = {"type": "drift", "on": "dam-a", "at": "2 h", "by": "-2 m"}
    case.faults = [Fault("level-step", ["dam-a"], 7200.0, math.inf, keys)]
    pool = Pool(run_case(case), case.dams[0])
    assert max(abs(pool.error_m(each)) for each in pool.staff) < 0.1
    assert [each.gauge for each in pool.episodes] == ["dam-a"]
