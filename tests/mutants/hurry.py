"""A pytest plugin that makes each mutant cheap."""

import os
import signal
from pathlib import Path

import pytest

from run import change_of, read_accepted

ACCEPTED = read_accepted()
LIMIT_S = 2.0  # of processor time for one test; mutmut's own limit is for all of them together


def _mutant():
    name = os.environ.get("MUTANT_UNDER_TEST", "")
    return name if "__mutmut_" in name else None


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main():
    """A mutant that is accepted would run every test, and pass."""
    if (mutant := _mutant()) and change_of(Path.cwd().parent, mutant) in ACCEPTED:
        return pytest.ExitCode.OK
    return None


def pytest_runtest_setup():
    """A mutant that loops for ever is ended by the signal."""
    if _mutant():
        signal.setitimer(signal.ITIMER_VIRTUAL, LIMIT_S)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_makereport(call):
    """The first failure is all that matters, and its report is slow to write."""
    if _mutant() and call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
        os._exit(pytest.ExitCode.TESTS_FAILED)


def pytest_collection_modifyitems(items):
    """The tests that are named after the module go first."""
    if mutant := _mutant():
        own = f"test_{mutant.split('.')[-2]}.py"
        items.sort(key=lambda each: each.path.name != own)
