"""The commands as a user runs them."""

import tempfile

from measuring import run_command
from reference_data import SIEVE

from forebay.config.templates import template_folder


def figures():
    with tempfile.TemporaryDirectory() as scratch:
        model = f"{scratch}/model.toml"
        jobs = {
            "`forebay --help`": ["--help"],
            "The demo, headless": ["demo", "--headless"],
            "Five hourly years through the sample dam": [
                *("replay", template_folder("dam"), SIEVE),
                *("--timezone", "UTC", "--column", "rain_mm=hill"),
            ],
            "Calibrating two hourly years": [
                *("calibrate", SIEVE, "--area", "830 km2", "--out", model),
                *("--from", "1992-07-01", "--to", "1994-07-01"),
            ],
            "Hindcasting a year, after 2.5 of warm-up": [
                *("hindcast", SIEVE, "--model", model, "--out", f"{model}.csv"),
                *("--from", "1994-07-01", "--to", "1995-07-01"),
            ],
        }
        for job, arguments in jobs.items():
            if SIEVE in arguments and not SIEVE.exists():
                yield job, "skipped: set FOREBAY_REFERENCE_DATA"
            else:
                yield job, "{:.2f} s, {:.0f} MB".format(*run_command(*arguments))
