import subprocess
import sys
from contextlib import closing

from forebay.operator.recorder import Recorder
from forebay.records import Reading
from forebay.storage.journal import Journal
from sites import START_S, sample


def test_init_writes_a_site_that_passes_check_and_overwrites_nothing(forebay, tmp_path):
    assert forebay("init", tmp_path / "dam").status == 0
    status, out, _ = forebay("check", tmp_path / "dam" / "site.toml")
    assert (status, "warning" in out, "no faults" in out) == (0, False, True)
    (tmp_path / "dam" / "site.toml").write_text("mine")
    assert forebay("init", tmp_path / "dam").status == 2
    assert (tmp_path / "dam" / "site.toml").read_text() == "mine"


def test_check_names_a_table_that_is_missing(forebay, tmp_path):
    forebay("init", tmp_path)
    (tmp_path / "storage.csv").unlink()
    status, _, err = forebay("check", tmp_path)
    assert status == 2
    assert "storage.csv: there is no such file" in err


def test_an_export_lists_every_reading_and_can_be_replayed(forebay, tmp_path):
    forebay("init", tmp_path)
    with closing(Journal(tmp_path / "data")) as journal:
        recorder = Recorder(journal)
        recorder.load(sample().as_input(START_S))
        recorder.record([Reading("pool", 24.5, START_S), Reading("pool", None, START_S + 1)])
        exported = forebay("export", tmp_path).out
    assert exported.splitlines() == [
        "time,gauge,value,unit,quality",
        "2026-01-05T00:00:00Z,pool,404.5,m,good",
        "2026-01-05T00:00:01Z,pool,,m,missing",
    ]
    (tmp_path / "export.csv").write_text(exported)
    assert "404.50 m" in forebay("replay", tmp_path, tmp_path / "export.csv").out


def test_help_imports_nothing_heavy():
    code = (
        "import sys, forebay.cli.main; print({'numpy', 'pydantic', 'fastapi'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
