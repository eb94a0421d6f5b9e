"""Drills in which a pool's instruments fail, over real wires."""

from pathlib import Path

import pytest

from forebay.drills.running import run_drill

FOLDER = Path(__file__).with_name("doubt")
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("scenario", sorted(FOLDER.glob("*.toml")), ids=lambda each: each.stem)
def test_it_passes(scenario):
    result = run_drill(scenario)
    assert result.passed, result.failures


def test_a_slip_of_the_hand_in_a_flood_drives_nothing():
    changes = {
        "lasts": "12 h",
        "faults": [],
        "actions": [
            {"at": "10 h", "do": "enter", "on": "pool", "to": "227.02 m"},
            {"at": "10.1 h", "do": "read-staff", "on": "pool"},
            {"at": "10.5 h", "do": "enter", "on": "bridge", "to": "45 m"},
            {"at": "10.6 h", "do": "withdraw", "on": "bridge"},
        ],
        "expect": [
            {"type": "alarm", "id": "pool:unconfirmed"},
            {"type": "alarm", "id": "bridge:unconfirmed"},
            {"type": "no-warning", "at": "town", "colour": "red"},
            {"type": "flow", "of": "hazel", "below": "160 m3/s"},
            {"type": "replay"},
        ],
    }
    result = run_drill(FOLDER / "step-down.toml", changes=changes)
    assert result.passed, result.failures
