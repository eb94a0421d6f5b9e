"""What store_format.py once stored must open, whole, for good. Mend the code, never the file."""

from contextlib import closing
from pathlib import Path
from typing import get_args

import pytest

from field import stored
from forebay.config.loading import load_site
from forebay.operator.audit import audit
from forebay.operator.recorder import Position, Recorder
from forebay.records import Advice, Input, Reading, Started, Tick
from forebay.storage.journal import Journal
from forebay.storage.journal_file import FORMAT
from forebay.storage.people import People
from sites import START_S, of_kind

END_S = START_S + 4 * 86400


@pytest.fixture(params=range(1, FORMAT + 1))
def journal(request, tmp_path, forebay):
    backup = Path(__file__).with_name("stored") / f"format-{request.param}.zip"
    assert forebay("restore", tmp_path, backup).status == 0
    with closing(Journal(tmp_path / "data")) as journal:
        yield journal


def test_every_record_is_read_and_the_chain_is_whole(journal, tmp_path, forebay):
    kinds = {type(each) for _, each in journal.inputs()}
    assert len(kinds & set(get_args(Input))) >= 10
    assert len({type(each) for _, each in journal.events()}) >= 15
    found = audit(journal, "", lambda _: None)
    assert (found.chain_faults, found.pruned_before) == ([], "2026-01-08T00:00:00Z")
    rain = stored(tmp_path / "data", "rain")
    assert [(each.value, each.rain_mm) for each in rain] == [(mm, 1) for mm in range(37, 49)]
    assert People(tmp_path / "data").log_in("ann", "a long password")
    assert "box" in forebay("explain", tmp_path, "2026-01-05T12:00Z").out


def test_it_carries_on_from_where_it_was(journal, tmp_path):
    assert Position(journal, journal.pruned).engine.time_s == END_S - 86400
    recorder, next_s = Recorder(journal), END_S + 7200
    recorder.load(load_site(tmp_path).as_input(END_S + 60))
    readings = [Reading("rain", 50, next_s, next_s), Reading("pool", 110, next_s, next_s)]
    events = recorder.record([Started(END_S + 60, False), *readings, Tick(next_s)])
    assert of_kind(Advice, events)[-1].time_s == next_s
    assert stored(tmp_path / "data", "rain")[-1].rain_mm == 2
    books = recorder.engine.books
    assert books.signals["town"].colour == "red"
    assert "Divers at the intake" in str(books.amendments["box"].locked)
    assert journal.outbox()
    assert not recorder.fault
