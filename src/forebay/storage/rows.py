"""Records as the journal stores them: a kind, and JSON."""

import json
from functools import cache
from typing import Any, get_args

from pydantic import TypeAdapter

from forebay.records import Event, Input

_KINDS = {kind.__name__: kind for kind in (*get_args(Input), *get_args(Event))}
_ENCODER = json.JSONEncoder(
    separators=(",", ":"),
    default=lambda record: {name: getattr(record, name) for name in record.__slots__},
)


def encode(record: Input | Event) -> tuple[str, str]:
    return type(record).__name__, _ENCODER.encode(record)


def plain(record: object) -> Any:
    """Any records in it, as JSON would give them back."""
    return json.loads(_ENCODER.encode(record), parse_constant=lambda _: None)


def decode(kind: str, body: str) -> Any:
    return _adapter(kind).validate_python(json.loads(body))


@cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(_KINDS[kind])
