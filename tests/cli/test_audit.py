import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from forebay.operator.recorder import Recorder
from forebay.records import Advice
from forebay.storage import seals
from forebay.storage.journal import Journal
from plant import CALM, GATED, Room, both
from sites import START_S, site_file

REASON = "anglers <script>alert(1)</script> below"


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    (folder / "site.toml").write_text(GATED)
    with closing(Journal(folder / "data", durable=False)) as journal:
        (recorder := Recorder(journal, 50)).load(site_file(GATED).as_input(START_S))

        class Recorded(Room):
            def feed(self, item):
                recorder.record([item])
                return super().feed(item)

        room = Recorded(GATED, CALM | {"inflow": 60}).wait(600, 100)
        room.do("decline", ref=room.last(Advice).id, reason=REASON)
        room.operate(both(0.3))
        room.set(horn=1).wait(121, 100).deliver().set(at_1=30, at_2=10).wait(200, 50)
        room.restart().wait(600, 100)
    return folder


@pytest.fixture
def site(night, tmp_path):
    return shutil.copytree(night, tmp_path / "site")


def tamper(site, statement, reseal=False):
    with closing(sqlite3.connect(site / "data" / "journal.sqlite")) as db, db:
        assert db.execute(statement).rowcount
        (last,) = db.execute("SELECT id FROM install").fetchone()
        query = "SELECT id, input_id, time_s, version, kind, body FROM events WHERE seal NOT NULL"
        for at, *row in db.execute(query).fetchall() if reseal else ():
            last = seals.seal_of(last, *row)
            db.execute("UPDATE events SET seal = ? WHERE id = ?", (last, at))


def test_a_sound_journal_passes_and_its_report_tells_the_night(site, forebay):
    status, out, _ = forebay("audit", site, "--json", "--report", site / "report.html")
    found = json.loads(out)
    assert (status, found["passed"], found["decisions"]) == (0, True, found["sealed"])
    assert found["sealed"] > 20
    page = (site / "report.html").read_text().partition("<h1>")[2]
    for words in (
        "declined &quot;open valve 1 and 2",
        "reason: anglers &lt;script&gt;",
        "command clearing",
        "gate-2:jammed",
        "set to 30; sent",
        "NOT SENT",
    ):
        assert words in page
    assert forebay("audit", site, "--seal", found["last_seal"][:16]).status == 0
    assert (
        "give another --report"
        in forebay("audit", site, "--report", site / "data" / "journal.sqlite").err
    )


@pytest.mark.parametrize(
    ("statement", "reseal", "broken"),
    [
        ("UPDATE events SET body = replace(body, 'anglers', 'nobody')", False, "chain"),
        ("DELETE FROM events WHERE body LIKE '%anglers%'", False, "chain"),
        ("UPDATE events SET seal = NULL WHERE kind = 'Act'", False, "chain"),
        ("UPDATE events SET body = '{' WHERE kind = 'Act'", False, "chain"),
        ("DELETE FROM events WHERE body LIKE '%anglers%'", True, "replay"),
        ("DELETE FROM events WHERE id > (SELECT max(id) - 30 FROM events)", False, "replay"),
        ("DELETE FROM inputs WHERE body LIKE '%anglers%'", False, "replay"),
        ("UPDATE inputs SET body = replace(body, '150 m3/s', '50 m3/s')", False, "replay"),
        ("UPDATE inputs SET body = replace(body, ':60,', ':61,')", False, "replay"),
    ],
)
def test_tampering_is_found(site, forebay, statement, reseal, broken):
    tamper(site, statement, reseal)
    status, out, _ = forebay("audit", site, "--json")
    assert (status, bool(json.loads(out)[f"{broken}_faults"])) == (1, True)


def test_a_journal_that_is_rewritten_whole_is_found_by_a_seal_kept_elsewhere(site, forebay):
    seal = json.loads(forebay("audit", site, "--json").out)["last_seal"]
    tamper(site, "UPDATE inputs SET body = replace(body, 'anglers', 'nobody')")
    tamper(site, "UPDATE events SET body = replace(body, 'anglers', 'nobody')", reseal=True)
    assert forebay("audit", site).status == 0
    assert "is not in the chain" in forebay("audit", site, "--seal", seal).out


def test_another_version_s_decisions_are_not_confirmed(site, forebay):
    tamper(
        site,
        "UPDATE events SET version = '0.0.1', body = replace(body, 'open valve', 'lift valve')",
        True,
    )
    status, out, _ = forebay("audit", site)
    assert (status, "that Forebay 0.0.1 dealt with" in out) == (1, True)
