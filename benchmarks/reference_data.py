"""Where the records are that are not ours to publish."""

import os
from pathlib import Path

DATA = Path(os.environ.get("FOREBAY_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
SIEVE = DATA / "sieve-fornacina" / "hourly.csv"
