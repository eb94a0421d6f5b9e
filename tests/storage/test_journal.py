import sqlite3
from contextlib import closing

import pytest

from forebay.errors import InputError
from forebay.records import Reading, Tick
from forebay.storage.journal import Journal
from sites import BOX, Bench


def test_every_kind_of_record_comes_back_as_it_went_in(tmp_path):
    bench = Bench(BOX).step(pool=111.1, valve=3, inflow=1 / 3)
    inputs = [bench.site_file.as_input(0.1), Reading("g", None, 1.5, raw="\x00é"), Tick(300.0)]
    with closing(Journal(tmp_path)) as journal:
        journal.append(inputs)
        journal.issue([(3, event) for event in bench.events], 3)
    with closing(Journal(tmp_path, write=False)) as journal:
        assert [item for _, item in journal.inputs()] == inputs
        assert [event for _, event in journal.events()] == bench.events
        assert journal.processed == 3


def test_a_timed_reading_is_stored_once_and_an_untimed_one_each_time(tmp_path):
    timed, untimed = Reading("g", 1.0, 10.0, 5.0), Reading("g", 1.0, 10.0)
    with closing(Journal(tmp_path)) as journal:
        stored = journal.append([timed, untimed, Reading("g", 1.0, 99.0, 5.0), untimed])
    assert [item for _, item in stored] == [timed, untimed, untimed]


def test_two_services_cannot_share_a_folder(tmp_path):
    with closing(Journal(tmp_path)), pytest.raises(InputError, match="another Forebay is running"):
        Journal(tmp_path)


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("PRAGMA user_version = 99", "is in format 99"),
        ("PRAGMA application_id = 7", "is not a Forebay journal"),
        (None, "is damaged"),
    ],
)
def test_a_file_that_cannot_be_understood_is_left_as_it_is(tmp_path, statement, complaint):
    Journal(tmp_path).close()
    path = tmp_path / "journal.sqlite"
    if statement:
        with closing(sqlite3.connect(path)) as db:
            db.execute(statement)
    else:
        path.write_bytes(b"damaged" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=complaint):
        Journal(tmp_path)
    assert path.read_bytes() == before
