"""The chain of hashes over every decision and action. Each seal covers all that came before it."""

import hashlib
import json
from typing import get_args

from forebay.records import Advice, Duty

SEALED = frozenset(kind.__name__ for kind in (Advice, *get_args(Duty)))


def seal_of(before: str, input_id: int, time_s: float, version: str, kind: str, body: str) -> str:
    row = [before, input_id, float(time_s), version, kind, body]
    return hashlib.sha256(json.dumps(row).encode()).hexdigest()
