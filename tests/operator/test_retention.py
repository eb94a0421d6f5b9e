import sqlite3
import time
import zlib
from contextlib import closing
from dataclasses import replace

import pytest

from field import audited, stored
from forebay.clock import WallClock
from forebay.operator.recorder import Recorder
from forebay.operator.retention import give_up_the_old
from forebay.operator.service import Service
from forebay.records import Action, Advice, Reading, Tick
from forebay.storage import history, journal_file, pruning
from forebay.storage.journal import DamageError, Journal, JournalError
from servers import eventually
from sites import BOX, START_S, of_kind, site_file

DAY_S = 86400.0
TEXT = BOX.replace('(fictional)"\n', '(fictional)"\nstep = "6 h"\n')
TEXT += '[gauges.weir]\ntype = "flow"\nunit = "m3/s"\n'


class Running:
    def __init__(self, folder, start_s=START_S):
        self.journal, self.now_s = Journal(folder, durable=False), start_s
        self.recorder, self.events = Recorder(self.journal), []
        self.recorder.load(site_file(TEXT).as_input(start_s))
        self.recorder.record([Action("1", start_s, "ann", "note", reason="First filling")])

    def live(self, days, readings=4):
        for _ in range(4 * days):
            times_s = [self.now_s + 21600 * (n + 1) / readings for n in range(readings)]
            self.now_s += 21600
            inputs = [Reading("weir", each_s % 7, each_s, each_s) for each_s in times_s]
            for name, value in (("pool", 111 + self.now_s % 7 / 100), ("valve", 9), ("inflow", 5)):
                inputs.append(Reading(name, value, self.now_s, self.now_s))
            self.events += self.recorder.record([*inputs, Tick(self.now_s)])
        return self

    def prune(self, days=2, now_s=None, sink=None):
        give_up_the_old(self.journal, days * DAY_S, now_s or self.now_s, sink)
        return sum(pruning.sweep(self.journal))

    def edit(self, statement):
        with self.journal.transaction() as db:
            assert db.execute(statement).rowcount


@pytest.fixture
def running(tmp_path):
    yield (running := Running(tmp_path))
    running.journal.close()


def test_old_readings_go_and_the_audit_trail_stays(running, tmp_path):
    before = running.live(10).journal.last_seal(), audited(tmp_path).sealed
    assert running.prune()
    found = audited(tmp_path)
    assert (found.last_seal, found.sealed) == before
    assert found.pruned_before == "2026-01-13T00:00:00Z"
    assert 0 < found.decisions < found.sealed
    assert min(each.time_s for each in stored(tmp_path)) == START_S + 8 * DAY_S + 5400
    (first,) = history.advice_at(running.journal, START_S + 21600)
    assert first.advice == of_kind(Advice, running.events)[0]
    assert running.journal.site_at(first.input_id).document == site_file(TEXT).document
    assert (
        history.between(running.journal, ["Act"], 0, running.now_s, 9)[0].reason == "First filling"
    )


def test_a_pruned_journal_decides_as_a_whole_one_though_its_newer_snapshots_are_damaged(
    running, tmp_path
):
    running.live(6).prune()
    running.edit(f"UPDATE snapshots SET packed = x'00' WHERE input_id > {running.journal.pruned}")
    running.recorder = Recorder(running.journal)
    whole = Running(tmp_path / "whole").live(8)
    whole.journal.close()
    assert running.live(2).events == whole.events
    running.edit("UPDATE snapshots SET packed = x'00'")
    with pytest.raises(DamageError, match="no sound snapshot"):
        Recorder(running.journal)


def test_the_file_grows_by_little_more_than_its_audit_trail(running):
    def size():
        return running.journal.select("SELECT page_count FROM pragma_page_count")[0][0]

    sizes = []
    for _ in range(12):
        running.live(1, readings=200).prune()
        sizes.append(size())
    assert sizes[11] - sizes[4] < (sizes[1] - sizes[0]) / 2


def test_nothing_goes_that_influxdb_has_not_had(running, tmp_path):
    sent = running.live(3).journal.last_event
    running.live(7)
    assert running.prune(sink="influxdb") == 0
    running.journal.move_cursor("influxdb", sent)
    assert running.prune(sink="influxdb")
    assert min(each.time_s for each in stored(tmp_path)) == START_S + 3 * DAY_S + 5400


def test_a_clock_that_jumps_years_ahead_costs_no_history(running):
    assert running.live(5).prune(days=30, now_s=START_S + 4000 * DAY_S) == 0


def test_nothing_goes_behind_a_snapshot_that_gives_other_decisions(running):
    running.live(8).edit(
        "UPDATE snapshots SET packed = (SELECT packed FROM snapshots ORDER BY input_id DESC)"
    )
    with pytest.raises(JournalError, match="is not being pruned"):
        running.prune()
    assert running.journal.pruned == 0


def test_a_file_that_is_read_again_does_not_bring_pruned_readings_back(running):
    running.live(6).prune()
    old = Reading("weir", 1.0, running.now_s, START_S + 5400, backfill=True)
    assert running.journal.append([old]) == []
    assert running.journal.append([replace(old, measured_s=running.now_s - 1)])


async def test_the_service_prunes_by_itself(tmp_path):
    Running(tmp_path, time.time() // DAY_S * DAY_S - 5 * DAY_S).live(5).journal.close()
    before = len(stored(tmp_path))
    async with Service(site_file(TEXT + '[journal]\nkeep = "1 d"'), tmp_path, WallClock()):
        await eventually(lambda: len(stored(tmp_path)) == before / 5)
    audited(tmp_path)


async def test_a_large_journal_that_is_damaged_alarms_and_is_not_pruned(tmp_path, monkeypatch):
    Running(tmp_path, time.time() // DAY_S * DAY_S - 5 * DAY_S).live(5).journal.close()
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as db:
        ((page,),) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'quarantine'")
    with (tmp_path / "journal.sqlite").open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 64)
    monkeypatch.setattr(journal_file, "_INSPECTED_AT_ONCE_BYTES", 0)
    site = site_file(TEXT + '[journal]\nkeep = "1 d"')
    async with Service(site, tmp_path, WallClock()) as service:
        await eventually(lambda: service.outbound.states["alarm/inspection:down"].abnormal)
        assert "the journal is damaged" in service.outbound.states["alarm/inspection:down"].cause
        assert service.journal.pruned == 0


@pytest.mark.parametrize(
    ("version", "change", "cause"),
    [
        (7, (b"", b""), "it is of version 7"),
        (6, (b'"site":{"version":1', b'"site":{"version":9'), 'section "site" is of version 9'),
        (6, (b'"kept_from_s"', b'"kept_since_s"'), "kept_since_s"),
    ],
)
def test_the_snapshots_of_a_later_version_are_not_taken_for_damage(running, version, change, cause):
    assert running.live(8).prune()
    state = zlib.compress(running.recorder.engine.snapshot().replace(*change))
    running.edit(f"UPDATE snapshots SET version = {version}, packed = x'{state.hex()}'")
    with pytest.raises(JournalError, match=f"is sound, but .* cannot be read by this .*{cause}"):
        Recorder(running.journal)
