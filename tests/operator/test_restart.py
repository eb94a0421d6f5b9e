import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.engine import snapshots
from forebay.engine.core import Engine
from forebay.operator.recorder import Recorder, stored_measurements
from forebay.records import Advice, Reading, Tick
from forebay.storage.journal import Journal, JournalError
from sites import START_S, of_kind, sample

DAM = sample()
LOADED = DAM.as_input(START_S)
RENAMED = DAM.edited(DAM.document | {"site": {"name": "Renamed (fictional)"}})
SPANS = {"hill": 9, "dam-bucket": 512, "dam-float": 50, "pool": 34, "town-bridge": 6, "valve": 100}


@st.composite
def histories(draw):
    """Ticks, a new site file, and readings that may be late, repeated, retained or empty."""
    inputs, now_s = [], START_S
    for name in DAM.site.gauges:
        inputs.append(Reading(name, 25.0 if name == "pool" else 0.0, now_s, now_s))
    for kind in draw(st.lists(st.integers(0, 20), min_size=15, max_size=50)):
        now_s += draw(st.sampled_from([0.0, 20.0, 300.0, 900.0]))
        if kind < 6:
            inputs.append(Tick(now_s))
        elif kind == 19:
            inputs.append(RENAMED.as_input(now_s))
        elif kind == 20:
            inputs.append(draw(st.sampled_from(inputs)))
        else:
            name = draw(st.sampled_from(list(DAM.site.gauges)))
            value = draw(st.floats(0, SPANS.get(name, 7)) | st.none())
            late_s = draw(st.sampled_from([0.0, 0.0, 700.0, 30000.0, None]))
            measured_s = None if late_s is None else now_s - late_s
            sequence, retained = draw(st.none() | st.integers(0, 3)), kind == 18
            inputs.append(Reading(name, value, now_s, measured_s, sequence, retained))
    return [*inputs, Tick(now_s + 300)]


def run(folder, inputs, stops=None, snapshot_every=7):
    """`stops` says how the service ends at each input, if it does."""
    journal = Journal(folder, durable=False)
    recorder = Recorder(journal, snapshot_every)
    recorder.load(LOADED)
    for at, item in enumerate(inputs):
        stop = (stops or {}).get(at)
        if stop == "killed before feeding":
            journal.append([item])
        else:
            recorder.record([item])
        assert not recorder.fault
        if stop == "cleanly":
            recorder.save_snapshot()
        if stop:
            journal.close()
            journal = Journal(folder, durable=False)
            recorder = Recorder(journal, snapshot_every)
    with closing(journal):
        recorder.record([])
        return [event for _, event in journal.events()]


@settings(max_examples=20)
@given(histories(), st.data())
def test_stopping_at_any_input_gives_the_same_events_as_never_stopping(inputs, data):
    ways = st.sampled_from(["cleanly", "killed", "killed before feeding"])
    stops = data.draw(
        st.dictionaries(st.integers(0, len(inputs) - 1), ways, min_size=1, max_size=5)
    )
    with TemporaryDirectory() as folder:
        unbroken = run(Path(folder, "a"), inputs, snapshot_every=10**9)
        assert run(Path(folder, "b"), inputs, stops) == unbroken
    assert of_kind(Advice, unbroken)


@settings(max_examples=5)
@given(histories())
def test_a_snapshot_after_every_input_changes_nothing(inputs):
    unbroken, restored = Engine(LOADED), Engine(LOADED)
    for item in inputs:
        restored = Engine.restore(restored.snapshot())
        assert restored.feed(item) == unbroken.feed(item)


def counts(*tips, first=0):
    return [Reading("dam-bucket", n, START_S + 300 * at) for at, n in enumerate(tips, first)]


def rain_mm(journal):
    return pytest.approx(sum(each.rain_mm for each in stored_measurements(journal)))


def test_a_damaged_snapshot_is_passed_over(tmp_path):
    run(tmp_path, counts(70.0, 71.0), {1: "cleanly"})
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as db, db:
        assert db.execute("UPDATE snapshots SET packed = x'00'").rowcount
    with closing(Journal(tmp_path)) as journal:
        Recorder(journal).record(counts(73.0, first=2))
        assert rain_mm(journal) == 0.6


def test_a_write_that_fails_half_way_is_made_up_for(tmp_path, monkeypatch):
    def refuse(*_):
        raise JournalError("the disk is full")

    with closing(Journal(tmp_path)) as journal:
        recorder = Recorder(journal)
        recorder.load(LOADED)
        with monkeypatch.context() as patch:
            patch.setattr(journal, "issue", refuse)
            with pytest.raises(JournalError):
                recorder.record(counts(70.0, 71.0))
        assert rain_mm(journal) == 0.2
        recorder.record(counts(73.0, first=2))
        assert rain_mm(journal) == 0.6


def test_an_input_that_the_engine_cannot_take_is_set_aside(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        recorder = Recorder(journal)
        recorder.load(LOADED)
        recorder.record([*counts(70.0), Tick(float("nan")), *counts(71.0, first=1)])
        assert "set aside" in recorder.fault
        assert rain_mm(journal) == 0.2
        assert not Recorder(journal).fault


def test_what_the_engine_does_next_does_not_leak_into_a_snapshot_that_is_being_saved():
    engine = Engine(LOADED)
    for tips, count in enumerate(counts(70.0, 71.0, 73.0, 74.0)):
        frozen, then = engine.frozen(), engine.snapshot()
        level = Reading("pool", 24.0 + tips / 100, count.arrived_s, count.arrived_s)
        for item in (count, level, replace(level, value=24.05), Tick(count.arrived_s + 300)):
            engine.feed(item)
        assert snapshots.encode(frozen) == then != engine.snapshot()
