import zipfile
from contextlib import closing

import pytest

from field import Drizzle, Radio, audited, river, values
from forebay.storage.journal import Journal
from forebay.storage.people import People
from servers import Forebay, wait_for


def test_a_backup_of_a_running_service_runs_on_another_machine(tmp_path, mosquitto, forebay):
    old, new, backup = tmp_path / "old", tmp_path / "new", tmp_path / "backup.zip"
    (old / "tables").mkdir(parents=True)
    (old / "tables" / "weir.csv").write_text("stage_m,flow_m3s\n0,0\n5,100\n")
    weir = '[gauges.weir]\ntype = "level"\nunit = "m"\nrating = "tables/weir.csv"\n'
    (old / "site.toml").write_text(river(mosquitto, more=weir))
    People(old / "data").add("ann", "operator", "a long password")
    with Radio(mosquitto) as radio:
        with Forebay(old), Drizzle(lambda n: radio.read("stage", 1 + n / 1e5), 0.003):
            wait_for(lambda: len(values(old / "data", "stage")) > 50)
            before = values(old / "data", "stage")
            assert forebay("backup", old, backup).status == 0
        assert "give a new name" in forebay("backup", old, backup).err
        assert "is never overwritten" in forebay("restore", old, backup).err
        status, said, _ = forebay("restore", new, backup)
        assert (status, "Lock-outs" in said) == (0, True)
        restored = values(new / "data", "stage")
        assert len(restored) >= len(before)
        assert restored == values(old / "data", "stage")[: len(restored)]
        assert People(new / "data").log_in("ann", "a long password")
        with Forebay(new) as service:
            radio.read("hill", 0.2)
            wait_for(lambda: values(new / "data", "hill"))
            assert "another Forebay is running" in forebay("restore", new, backup).err
            assert service.stop() == 0
    audited(new / "data")


@pytest.fixture
def backed_up(tmp_path, forebay):
    forebay("init", tmp_path / "dam")
    forebay("enter", tmp_path / "dam", "pool", "404.25 m", "--by", "ann")
    assert forebay("backup", tmp_path / "dam", tmp_path / "backup.zip").status == 0
    return tmp_path / "dam", tmp_path / "backup.zip"


def spoil(path, at):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(b"\xff" * 64)


@pytest.mark.parametrize("damage", ["a page", "the head", "cut short", "emptied"])
def test_a_damaged_journal_is_reported_and_left_until_it_is_restored(backed_up, forebay, damage):
    site, backup = backed_up
    path = site / "data" / "journal.sqlite"
    if damage in ("a page", "the head"):
        spoil(path, 8192 * (damage == "a page"))
    else:
        path.write_bytes(path.read_bytes()[: 10_000 * (damage == "cut short")])
    before = path.read_bytes()
    status, _, said = forebay("run", site, "--port", 0)
    assert (status, "is damaged" in said, "forebay restore" in said) == (2, True, True), said
    assert forebay("backup", site, backup.with_name("next.zip")).status != 0
    assert not backup.with_name("next.zip").exists()
    assert forebay("restore", site, backup).status == 2
    assert path.read_bytes() == before
    path.rename(path.with_name("damaged.sqlite"))
    assert forebay("restore", site, backup).status == 0
    assert values(site / "data", "pool") == [404.25]


def test_the_log_of_a_journal_that_was_moved_away_is_not_played_into_the_next(backed_up, forebay):
    site, backup = backed_up
    path, log = site / "data" / "journal.sqlite", site / "data" / "journal.sqlite-wal"
    with closing(Journal(path.parent)) as journal:
        with journal.transaction() as db:
            db.execute("DELETE FROM events")
        left = log.read_bytes()
    path.unlink()
    log.write_bytes(left)
    assert forebay("restore", site, backup).status == 0
    assert values(site / "data", "pool") == [404.25]
    assert left in [each.read_bytes() for each in path.parent.glob("*-wal.*")]


def test_what_is_not_a_sound_backup_is_refused_and_nothing_is_written(backed_up, forebay, tmp_path):
    _, backup = backed_up
    whole = backup.read_bytes()

    def refusal():
        status, _, said = forebay("restore", tmp_path / "new" / "dam", backup)
        written = [e.name for e in (tmp_path / "new").rglob("*") if e.is_file()]
        assert (status, set(written) - {"lock"}) == (2, set())
        return said

    backup.write_bytes(whole[: len(whole) // 2])
    assert "cut short" in refusal()
    backup.write_bytes(whole)
    spoil(backup, 500)
    assert "is damaged" in refusal()
    backup.write_bytes(whole)
    with zipfile.ZipFile(backup, "a") as archive:
        archive.writestr("site/../outside.txt", "")
    assert "which no backup does" in refusal()
