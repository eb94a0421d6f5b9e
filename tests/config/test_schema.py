import json
import runpy
import tomllib

import pytest
from jsonschema import Draft7Validator

from forebay.config.schema import site_schema
from manual import ROOT
from plant import GATED, ON_PLC
from sites import HEAD, VALLEY

VALIDATOR = Draft7Validator(site_schema())
PACKAGE = ROOT / "src" / "forebay"
SITES = [*PACKAGE.glob("config/samples/*/site.toml"), *PACKAGE.glob("drills/built_in/sites/*.toml")]


def faults(text):
    return [each.message[:300] for each in VALIDATOR.iter_errors(tomllib.loads(text))]


def test_the_command_prints_a_sound_schema(forebay):
    Draft7Validator.check_schema(json.loads(forebay("schema").out))


def test_every_site_that_forebay_accepts_fits_it():
    by_model = f'{HEAD}[gauges.pool]\nmodel = "ott-pls"\nport = "/dev/ttyUSB0"'
    texts = [GATED, ON_PLC, VALLEY, by_model, *(each.read_text(encoding="utf-8") for each in SITES)]
    assert len(texts) > 10
    assert [fault for text in texts for fault in faults(text)] == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [('area = "36 km2"', "area = 36"), ("lag =", "lagg ="), ('"nash"', '"gnash"'), ("n = 2, ", "")],
)
def test_it_catches_a_slip(right, wrong):
    assert faults(VALLEY.replace(right, wrong))


def test_the_page_of_keys_is_that_of_the_models():
    page = runpy.run_path(str(ROOT / "docs" / "site_keys.py"))["page"]()
    assert page == (ROOT / "docs" / "site-keys.md").read_text(encoding="utf-8"), "run: make docs"
    assert "| `look_back` | duration (s, min, h or d) | 6 h |" in page
