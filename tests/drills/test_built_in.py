import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

pytestmark = pytest.mark.slow

NAMES = ["taum-sauk", "wivenhoe", "folsom", "oroville", "larji", "kerala", "design-flood",
         "tide-lock", "blackout", "dry-month"]  # fmt: skip


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drills")
    options = "--json", "--junit", folder / "drills.xml", "--report", folder / "drills.html"
    done = subprocess.run(
        [sys.executable, "-m", "forebay", "drill", *options],
        capture_output=True,
        text=True,
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return {each["name"]: each for each in json.loads(done.stdout)["drills"]}, done, folder


@pytest.mark.parametrize("name", NAMES)
def test_each_passes(run, name):
    drill = run[0][name]
    assert [each for each in drill["verdicts"] if each["passed"] is False] == []
    assert drill["passed"]
    assert sum(each["passed"] is True for each in drill["verdicts"]) >= 4


def test_junit_has_a_case_for_each_verdict(run):
    drills, done, folder = run
    suites = ElementTree.parse(folder / "drills.xml").getroot()
    assert (done.returncode, [each.get("name") for each in suites]) == (0, NAMES)
    for suite in suites:
        expected = [each["expected"] for each in drills[suite.get("name")]["verdicts"]]
        assert [each.get("name") for each in suite] == expected
        assert (suite.get("tests"), suite.get("failures")) == (str(len(expected)), "0")


def test_the_report_draws_the_truth_against_the_belief(run, browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.goto((run[2] / "drills.html").as_uri(), timeout=120_000)
    true, believed = page.evaluate("document.querySelector('.plot').data.map(e => e.y.at(-1))")
    # The first is of the pool whose sensors drift by 1.2 m, and the balance stands in for them.
    assert (true, believed) == pytest.approx((486.4, 486.4), abs=0.1)
    assert page.inner_text("body").count("Modelled on") == 6
    assert not errors
