"""Every example in the manual is run, or else at least read as the product would read it."""

import importlib
import json
import re
import shutil
import tomllib
from contextlib import closing
from datetime import UTC, datetime

import pytest
import typer

from forebay.cli.main import app
from forebay.config.faults import SiteError
from forebay.config.loading import build_site, load_site, merged
from forebay.config.models import expand
from forebay.config.templates import template_folder
from forebay.drills.scenario import load_drill
from forebay.forecast.timetable import Timetable
from forebay.operator.recorder import Recorder
from forebay.records import Reading, Tick, iso_time
from forebay.storage.journal import Journal
from manual import PAGES, ROOT, blocks, commands
from sites import sample

START_S = datetime(2025, 11, 11, tzinfo=UTC).timestamp()
# These wait, take minutes or need an instrument. Other tests run them.
ONLY_PARSED = (
    "run",
    "reload",
    "simulate",
    "drill",
    "probe",
    "doctor",
    "calibrate",
    "hindcast",
    "user",
)
# What an excerpt is allowed not to show.
ELSEWHERE = r'there is no "|is missing|has no limit|name one for each'
RULE = ("reservoirs", "alder", "rules")
EXCERPTS = {"flow": (*RULE, "minimum-flow"), "when": (*RULE, "minimum-flow"), "pulse": RULE}


def examples(language):
    """The tutorial has a test of its own."""
    pages = (each for each in PAGES if each.name != "tutorial.md")
    return [(page, text) for page in pages for kind, text in blocks(page) if kind == language]


def of_forebay(text):
    for words in commands(text):
        if words[0] == "forebay":
            yield words[1 : words.index(">") if ">" in words else -1 if words[-1] == "&" else None]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A reader's folder: the sample dam after an hour's running, and a record."""
    folder = tmp_path_factory.mktemp("desk")
    shutil.copytree(template_folder("dam"), folder / "my-dam")
    with (folder / "my-dam" / "site.toml").open("a") as site:
        site.write('[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "forebay"\n')
    with closing(Journal(folder / "my-dam" / "data", durable=False)) as journal:
        (recorder := Recorder(journal)).load(load_site(folder / "my-dam").as_input(START_S))
        field = {"hill": 0.4, "pool": 24, "valve": 0} | {f"gate-{n}": 0 for n in (1, 2, 3, 4)}
        for time_s in (START_S + 300 * step for step in range(1, 13)):
            recorder.record([*(Reading(*e, time_s, time_s) for e in field.items()), Tick(time_s)])
        recorder.record([Timetable().forecast_if_due(recorder.engine.outset())])
    hours = "".join(f"{iso_time(START_S + 3600 * hour)},3\n" for hour in range(-3, 4))
    (folder / "record.csv").write_text(f"time,rain_mm\n{hours}")
    (folder / "flood.csv").write_text(f"time,hill\n{hours}")
    return folder


@pytest.mark.parametrize(("page", "text"), examples("sh"), ids=lambda e: getattr(e, "name", ""))
def test_commands(page, text, desk, tmp_path, forebay, monkeypatch):
    monkeypatch.chdir(shutil.copytree(desk, tmp_path / "desk"))
    for arguments in of_forebay(text):
        command, rest = typer.main.get_command(app), arguments
        while hasattr(command, "get_command") and (inner := command.get_command(None, rest[0])):
            command, rest = inner, rest[1:]
            if arguments[0] == "study":
                break
        if arguments[0] in ONLY_PARSED or arguments[1].startswith("/"):
            command.make_context(arguments[0], list(rest))
            continue
        if arguments[:2] == ["init", "my-dam"]:
            shutil.rmtree("my-dam")
        status, out, err = forebay(*arguments)
        assert status == 0, f"{arguments}: {out}{err}"
        if arguments[:2] == ["init", "my-dam"]:
            shutil.copytree(desk / "my-dam" / "data", "my-dam/data")  # as if it had been run


@pytest.mark.parametrize(("page", "text"), examples("toml"), ids=lambda e: getattr(e, "name", ""))
def test_site_files(page, text, tmp_path):
    excerpt, dam = tomllib.loads(text), sample()
    files = dam.files | {
        "fish.py": next(each for _, each in examples("python") if "class Pulse" in each),
        "mine.toml": text,
    }
    if "storms" in excerpt:
        shutil.copytree(template_folder("dam"), tmp_path / "my-dam")
        (tmp_path / "mine.toml").write_text(text)
        assert load_drill(tmp_path / "mine.toml")
        return
    if "measures" in excerpt:
        excerpt = {"gauges": {"mine": {"model": "mine.toml", "port": "/dev/ttyS0"}}}
    for key in reversed(EXCERPTS.get(next(iter(excerpt)), ())):
        excerpt = {key: excerpt}
    document, faults = expand(merged(dam.document, excerpt), files.__getitem__)
    try:
        build_site(document, lambda name: files.get(name, "level_m,rising (m3/s)\n1,1\n2,2\n"))
    except SiteError as error:
        faults += error.faults
    assert [each for each in faults if not re.search(ELSEWHERE, each.message)] == []


def test_python_and_json(capsys):
    for _, text in examples("python"):
        exec(text, {})
    assert len(capsys.readouterr().out.splitlines()) == 2
    assert all(json.loads(text) for _, text in examples("json"))


def test_every_public_name_is_there():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = re.findall(r"^\| `(forebay[\w.]+)\.(\w+)", page, re.M)
    for module, listed in re.findall(r"^\| `(\w+)` \| (`.*)", page, re.M):
        names += [(f"forebay.studies.{module}", each) for each in re.findall(r"`(\w+)`", listed)]
    assert len(names) > 40
    assert [each for each in names if not hasattr(importlib.import_module(each[0]), each[1])] == []


def test_every_link_leads_somewhere_and_every_page_and_command_is_listed():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
        return {"", *(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)}

    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            assert not anchor or anchor in anchors(target), (page, file, anchor)
    assert [each for each in PAGES[1:] if f"(docs/{each.name})" not in PAGES[0].read_text()] == []
    listed = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert [each for each in typer.main.get_command(app).commands if f"`{each}" not in listed] == []
