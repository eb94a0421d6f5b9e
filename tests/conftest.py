import gc
import logging
import re
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from forebay.cli.main import main
from servers import SEARCH_PATH, Influxd, Mosquitto, Recipients
from studying import Study

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("fresh", settings.get_profile("seeded"), derandomize=False)
settings.load_profile("seeded")
gc.set_threshold(10_000, 10, 50)  # as the command does


def pytest_addoption(parser):
    parser.addoption(
        "--require-servers", action="store_true", help="fail, not skip, where a server is absent"
    )


@pytest.hookimpl(trylast=True)
def pytest_configure():
    # Hypothesis mixes in the constants of whichever of our modules are loaded, so a test's examples
    # would hang on what its worker had run before it. It has no setting for that.
    if settings().derandomize:
        providers.is_local_module_file = lambda _: False


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no worker is left to finish one alone."""
    slow = (
        "test_flood_in_a_browser.py",
        "test_demo.py",
        "test_tutorial.py",
        "test_built_in.py",
        "test_protections.py",
        "test_skill.py",
        "test_console.py",
    )
    items.sort(key=lambda each: slow.index(each.path.name) if each.path.name in slow else len(slow))


def pytest_terminal_summary(terminalreporter):
    reports = [*terminalreporter.stats.get("skipped", []), *terminalreporter.stats.get("error", [])]
    absent = {
        name
        for each in reports
        for name in re.findall(r"the package (\S+) is not", str(each.longrepr))
    }
    if absent:
        terminalreporter.write_line(
            f"To run the skipped tests: sudo apt install {' '.join(sorted(absent))}"
        )


def _require(request, program, package):
    if shutil.which(program, path=SEARCH_PATH) is None:
        _absent(request, package)


def _absent(request, package):
    strict = request.config.getoption("--require-servers")
    (pytest.fail if strict else pytest.skip)(f"the package {package} is not installed")


@pytest.fixture
def mosquitto(request, tmp_path):
    _require(request, "mosquitto", "mosquitto")
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def clients(request):
    _require(request, "mbpoll", "mbpoll")
    _require(request, "mosquitto_sub", "mosquitto-clients")


@pytest.fixture
def influxd(request, tmp_path):
    _require(request, "influxd", "influxdb")
    with Influxd(tmp_path / "influxd") as server:
        yield server


@pytest.fixture
def recipients():
    with Recipients() as servers:
        yield servers


@pytest.fixture
def faketime(request):
    """The library that gives one process a system clock of its own."""
    if not (found := sorted(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))):
        _absent(request, "libfaketime")
    return found[0]


@pytest.fixture
def systemd(request):
    _require(request, "systemd-analyze", "systemd")


@pytest.fixture(scope="module")
def servers(request, tmp_path_factory):
    """Mosquitto and InfluxDB, for all the tests of a file."""
    _require(request, "mosquitto", "mosquitto")
    _require(request, "influxd", "influxdb")
    folder = tmp_path_factory.mktemp("servers")
    with Mosquitto(folder / "mosquitto") as broker, Influxd(folder / "influxd") as database:
        yield broker, database


@pytest.fixture(scope="module")
def browser(request):
    _require(request, "chromium", "chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def forebay(monkeypatch, capsys):
    """Runs the command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["forebay", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(stop.value.code, *capsys.readouterr())

    handlers = list(logging.root.handlers)
    yield run
    # A command sets the log up for a process of its own, and later tests read the log.
    logging.root.handlers[:] = handlers
    logging.getLogger("forebay").setLevel(logging.NOTSET)


@pytest.fixture
def study(forebay, tmp_path):
    return Study(forebay, tmp_path)
