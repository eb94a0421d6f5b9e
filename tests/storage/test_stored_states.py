"""What store_states.py stored with a release must open, whole. Mend the code, never the files."""

import json
import re
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from forebay.config.loading import load_site
from forebay.engine.core import Engine
from forebay.engine.snapshots import encoding, version_5
from forebay.engine.snapshots.migrations import MIGRATIONS
from forebay.operator.audit import audit
from forebay.operator.recorder import Recorder
from forebay.records import Advice, Command, Order, PoolReport, Reading, Started, Tick
from forebay.storage.journal import Journal
from sites import of_kind

BACKUPS = sorted(Path(__file__).with_name("stored").glob("*.zip"))


def states_in(backup, folder):
    with zipfile.ZipFile(backup) as archive:
        archive.extractall(folder)
    with closing(Journal(next(folder.rglob("journal.sqlite")).parent, write=False)) as journal:
        return [state for _, version, state in journal.snapshots(2**62) if version == 5]


@pytest.fixture
def restored(tmp_path, forebay):
    def restore(name):
        assert forebay("restore", tmp_path, next(e for e in BACKUPS if name in e.name)).status == 0
        journals.append(Journal(tmp_path / "data"))
        return journals[-1]

    journals = []
    yield restore
    for each in journals:
        each.close()


def test_the_stored_snapshots_hold_every_kind_of_state(tmp_path):
    states = [state for each in BACKUPS for state in states_in(each, tmp_path / each.stem)]
    tags = {tag.decode() for state in states for tag in re.findall(rb'\{"(\w+)":\[', state)}
    assert tags >= version_5.FIELDS.keys()


def assert_holds(new, old, place):
    if isinstance(old, dict):
        for key, each in old.items():
            assert_holds(new[key], each, f"{place}.{key}")
    elif isinstance(old, list | tuple):
        for at, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{place}[{at}]")
    elif isinstance(old, np.ndarray):
        assert (new.shape, new.tobytes()) == (old.shape, old.tobytes()), place
    else:
        assert new == old or (new != new and old != old), place


@pytest.mark.parametrize("backup", BACKUPS, ids=lambda each: each.stem)
def test_every_stored_value_is_carried_over(backup, tmp_path):
    (state, *_) = states_in(backup, tmp_path)
    saved = encoding.decode(Engine.restore(state, 5).snapshot())
    for name, section in version_5.read(state).items():
        del section["version"]
        for migrate in MIGRATIONS.get(name, ()):
            migrate(section)
        assert_holds(saved[name], section, name)


def test_a_snapshot_depends_on_no_class_name_nor_on_the_order_of_fields(tmp_path):
    (state,) = states_in(next(each for each in BACKUPS if "mid-move" in each.name), tmp_path)
    saved = Engine.restore(state, 5).snapshot()
    assert not {each.decode() for each in re.findall(rb'"(\w+)"', saved)} & version_5.FIELDS.keys()
    shuffled = json.dumps(json.loads(saved), sort_keys=True).encode()
    assert json.loads(Engine.restore(shuffled).snapshot(), parse_constant=str) == json.loads(
        saved, parse_constant=str
    )


@pytest.mark.parametrize("name", ["dam", "cascade", "polder"])
def test_a_sample_site_carries_on_and_its_new_decisions_pass_the_audit(restored, tmp_path, name):
    journal = restored(f"5-{name}")
    recorder = Recorder(journal)
    engine, events, before = recorder.engine, [], recorder.engine.frame.pools
    tracks, step_s = engine.keeper.logs.tracks, engine.site.site.step_s
    rates = {name: (each.samples[-1].value, 0.0) for name, each in tracks.items() if each.samples}
    for pool, belief in before.items():  # each pool goes on rising as its stored flows have it
        reservoir, level_m = engine.site.reservoirs[pool], belief.level.value
        net_m3s = engine.model.inflow(engine.frame, pool).value - belief.outflow.value
        rise_m = net_m3s * step_s / float(reservoir.storage.area_m2(np.array(level_m)))
        rates |= {
            name: (rates[name][0], rise_m) for name in reservoir.level_gauges if name in rates
        }
    start_s = engine.time_s
    recorder.record([Started(start_s + 1, False)])
    for at in range(1, 9):
        time_s = start_s + at * step_s
        readings = [
            Reading(n, value + at * rate, time_s, time_s, None, False, unit, True)
            for n, (value, rate) in rates.items()
            for unit in [engine.site.gauges[n].si_unit]
        ]
        events += recorder.record([*readings, Tick(time_s)])
        recorder.save_snapshot()
    assert not recorder.fault
    assert all(each.action != "withheld" for each in of_kind(Advice, events))
    for report in of_kind(PoolReport, events)[: len(engine.site.reservoirs)]:
        assert report.level_quality == "good"
        if (last_m3s := before[report.reservoir].inflow.value) is not None:
            assert report.inflow_m3s == pytest.approx(last_m3s, rel=0.1)
    found = audit(journal, "", lambda _: None)
    assert (found.chain_faults, found.replay_faults) == ([], [])
    assert found.decisions >= 8
    assert set(found.other_versions) <= {"0.1.0.dev0"}


def test_a_move_under_way_is_stopped_and_all_that_people_did_still_holds(restored, tmp_path):
    recorder = Recorder(restored("mid-move"))
    engine = recorder.engine
    now_s = engine.books.issuer.now_s + 5
    assert engine.desk.plans
    assert recorder.load(load_site(tmp_path).as_input(now_s)) == []
    events = recorder.record([Started(now_s, False), Tick(engine.time_s + 1800)])
    assert of_kind(Command, events)[0].stage in ("stopped", "failed")
    assert {e.actuator for e in of_kind(Order, events) if e.action == "stop"} >= {
        "gate-1",
        "gate-2",
    }
    changes = engine.books.amendments["box"]
    assert (changes.override, changes.derated) == ((20, "ann"), {"valve": 0.8})
    assert engine.books.signals["ford"].waiting.colour == "red"
    assert engine.keeper.panel.alarm("box:above-curve").state == "shelved"
    assert "Struck by a log" in engine.keeper.logs.senders["bridge"].taken_out
    assert of_kind(PoolReport, events)[-1].level_quality == "suspect"
