"""Answers from outside Forebay: textbook cases, and records that are not ours to publish."""

import csv
import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

_TESTS = Path(__file__).parents[1]
_DATA = Path(os.environ.get("FOREBAY_REFERENCE_DATA", _TESTS.parents[1] / "shared" / "data"))

# Written out here, so that a wrong factor in forebay.units cannot cancel itself.
FT = 0.3048
CFS = 0.028316846592
ACRE_FT = 1233.48183754752


def case(name):
    """A worked example, with its lists as arrays."""

    def build(fields):
        arrays = {k: np.array(v, dtype=float) for k, v in fields.items() if _is_numbers(v)}
        return SimpleNamespace(**fields | arrays)

    return json.loads((_TESTS / "cases" / f"{name}.json").read_text(), object_hook=build)


def _is_numbers(value):
    return isinstance(value, list) and not any(
        isinstance(each, str | SimpleNamespace) for each in value
    )


def data_folder(name):
    if not (_DATA / name).is_dir():
        pytest.skip(f"the reference data for {name} is absent; see FOREBAY_REFERENCE_DATA")
    return _DATA / name


def field_sample(name):
    """A real instrument's or logger's file."""
    if not (path := _DATA.parent / "field" / "samples" / name).is_file():
        pytest.skip(f"the sample {name} is absent; see FOREBAY_REFERENCE_DATA")
    return path


def columns(text):
    """CSV as arrays, of numbers where they are that."""
    names, *rows = csv.reader(text.splitlines())
    found = {}
    for name, cells in zip(names, zip(*rows, strict=True), strict=True):
        try:
            found[name] = np.array([float(cell.replace("_", "?") or "nan") for cell in cells])
        except ValueError:
            found[name] = np.array(cells)
    return found
