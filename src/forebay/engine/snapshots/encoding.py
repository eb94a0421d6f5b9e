"""Records as JSON objects, by field name. No class name is stored.

Three things that JSON lacks are objects with a single key that begins with "$": an array, a
dictionary whose keys are not plain text, and a long list of records stored as columns.
"""

import base64
import json
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from forebay.engine.rain.track import Mark
from forebay.engine.repeats import Delivery
from forebay.engine.track import Sample

_SCALARS = frozenset({type(None), float, int, str, bool, np.float64})
_HISTORIES = (Sample, Mark, Delivery)  # there are many of these, and none is ever changed
_FEWEST_FOR_COLUMNS = 4


@dataclass
class _Deferred:
    """A part that cannot change, so `encode` converts it later."""

    value: Any


def copy_of(state: object) -> object:
    """A copy for `encode` that is quick to take, so that the engine need not wait for that."""
    return _plain(state, defer=True)


def encode(copy: object, between: Callable[[], None] = lambda: None) -> bytes:
    """`between` is called after each small part."""

    def finish(part: _Deferred) -> Any:
        between()
        return _plain(part.value, defer=False)

    return json.dumps(copy, separators=(",", ":"), default=finish).encode()


def decode(data: bytes) -> Any:
    """Dictionaries, lists and arrays. The annotations of the state's classes do the rest."""
    return json.loads(data, object_hook=_expanded)


def array_of(shape: list[int], data: str) -> Any:
    return np.frombuffer(base64.b64decode(data), "<f8").reshape(shape).copy()


def dict_of(pairs: Any) -> dict[Any, Any]:
    return {tuple(key) if isinstance(key, list) else key: value for key, value in pairs}


def _expanded(found: dict[str, Any]) -> Any:
    if "$array" in found:
        return array_of(*found["$array"])
    if "$pairs" in found:
        return dict_of(found["$pairs"])
    if columns := found.get("$columns"):
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]
    return found


def _is_history(value: Any) -> bool:
    return type(value) is list and bool(value) and type(value[0]) in _HISTORIES


def _plain(value: Any, defer: bool) -> Any:
    kind = type(value)
    if kind in _SCALARS:
        return value
    if kind is list or kind is tuple:
        return _Deferred(value.copy()) if defer and _is_history(value) else _list(value, defer)
    if kind is dict:
        # A history in a dictionary is replaced, and never added to.
        if defer and _is_history(next(iter(value.values()), None)):
            return _Deferred(value.copy())
        if all(type(key) is str and not key.startswith("$") for key in value):
            return {key: _plain(item, defer) for key, item in value.items()}
        return {"$pairs": [[key, _plain(item, defer)] for key, item in value.items()]}
    if kind is np.bool_:
        return bool(value)
    if kind is np.ndarray:
        return {"$array": [value.shape, base64.b64encode(value.astype("<f8").tobytes()).decode()]}
    if isinstance(value, Enum):
        return value.value
    names = getattr(kind, "_fields", None) or getattr(kind, "__dataclass_fields__", None)
    if names is None:
        raise TypeError(f"a {kind.__name__} cannot be part of the engine's state")
    return {name: _plain(getattr(value, name), defer) for name in names}


def _list(items: Any, defer: bool) -> Any:
    names = len(items) >= _FEWEST_FOR_COLUMNS and getattr(items[0], "_fields", None)
    if names and len(set(map(type, items))) == 1:
        columns = (_list(each, defer) for each in zip(*items, strict=True))
        return {"$columns": dict(zip(names, columns, strict=True))}
    return [each if type(each) in _SCALARS else _plain(each, defer) for each in items]
