"""The engine's state as JSON, exact to the last bit.

A pruned journal is nothing without its snapshots, so once a version has been released, a change to
these classes needs a migration from it. Only the classes listed here can be made from a snapshot.
"""

import base64
import dataclasses
import json
from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np

from forebay import records
from forebay.alarms import callout, issuer, panel, warnings
from forebay.basin.network import BasinState, Ledger
from forebay.basin.outlook import OutlookState
from forebay.basin.runoff import EventState, SoilState
from forebay.engine import (
    clocks,
    desk,
    intake,
    model,
    observations,
    pool_watch,
    positions,
    repeats,
    track,
    voting,
)
from forebay.engine.commands import amendments, drives, feedback, helm, sequence, siren, stillness
from forebay.engine.duty import balance, silences, watchkeeper
from forebay.engine.rain import accounts, increments, tally
from forebay.engine.rain import track as rain_track
from forebay.forecast.tracking import Tracking
from forebay.hydrology.gr4h import Stores
from forebay.hydrology.inflow_filter import Estimate
from forebay.hydrology.updating import Errors
from forebay.records import DamPlan, Quality, RainForecast, SiteLoaded
from forebay.rules.state import PoolState

VERSION = 5

_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(BasinState, Ledger, OutlookState, PoolState, Estimate, SiteLoaded),
        *(EventState, SoilState, Stores, Errors, Tracking),
        *(desk.Desk, desk.Due, desk.Tally, DamPlan, RainForecast),
        *(model.Frame, positions.Gates, observations.Seen, pool_watch.Belief),
        *(intake.Logs, repeats.Repeats, repeats.Delivery, track.Track, track.Sample),
        *(rain_track.RainTrack, rain_track.Mark, tally.Point, tally.Span, tally.Verdict),
        *(accounts.Accounts, accounts.Account, increments.Sum),
        *(intake.Sender, clocks.SenderClock, track.Run, voting.Vote),
        *(records.Forecast, records.Series, records.Crossing, records.Alarm, records.Bulletin),
        *(records.Command, records.Move, Quality, records.AlarmState, records.Stage),
        *(watchkeeper.Books, issuer.Issuer, panel.Lamps, panel.Lamp, callout.Call, warnings.Signal),
        *(silences.Links, balance.Entry, amendments.Amendments, drives.Stops, drives.Owed),
        *(
            helm.Watch,
            helm.Advised,
            sequence.Progress,
            siren.Sounding,
            feedback.Journey,
            stillness.Rest,
        ),
    )
}
_BUILDERS: dict[str, Any] = {
    "dict": lambda *pairs: dict(pairs),
    "tuple": lambda *items: items,
    "array": lambda shape, data: np.frombuffer(base64.b64decode(data), "<f8").reshape(shape).copy(),
    **_CLASSES,
}


_AS_IT_IS = frozenset({type(None), float, int, str, bool, np.float64})
_IN_BULK = (track.Sample, rain_track.Mark, repeats.Delivery)  # none of which is ever changed


@dataclasses.dataclass
class _Later:
    value: Any


def freeze(state: object) -> object:
    """A copy for `encode` that is quick to take, so that the engine need not wait for that."""
    return _plain(state, True)


def encode(frozen: object, between: Callable[[], None] = lambda: None) -> bytes:
    """`between` is called after each small part."""

    def finish(part: _Later) -> Any:
        between()
        return _plain(part.value, False)

    return json.dumps(frozen, separators=(",", ":"), default=finish).encode()


def decode(data: bytes) -> Any:
    def build(tagged: dict[str, list[Any]]) -> Any:
        ((tag, parts),) = tagged.items()
        return _BUILDERS[tag](*parts)

    return json.loads(data, object_hook=build)


def _is_bulk(value: Any) -> bool:
    return type(value) is list and bool(value) and type(value[0]) in _IN_BULK


def _plain(value: Any, quick: bool) -> Any:
    kind = type(value)
    if kind in _AS_IT_IS:
        return value
    if kind is list:
        if quick and _is_bulk(value):
            return _Later(value.copy())
        return [_plain(item, quick) for item in value]
    if kind is dict:
        # Such lists in a dict are replaced, and never added to.
        if quick and _is_bulk(next(iter(value.values()), None)):
            return _Later(value.copy())
        return {"dict": [[_plain(key, quick), _plain(item, quick)] for key, item in value.items()]}
    if kind is np.bool_:
        return bool(value)
    if kind is np.ndarray:
        return {"array": [value.shape, base64.b64encode(value.astype("<f8").tobytes()).decode()]}
    if kind is SiteLoaded and quick:
        return _Later(value)
    if kind is not tuple and _CLASSES.get(kind.__name__) is not kind:
        raise TypeError(f"{kind.__name__} is not listed as part of the engine's state")
    if isinstance(value, Enum):
        value = [value.value]
    elif not isinstance(value, tuple):
        value = [getattr(value, name) for name in value.__dataclass_fields__]
    return {kind.__name__: [e if type(e) in _AS_IT_IS else _plain(e, quick) for e in value]}
