"""The sections of a snapshot. Each has its own version, and a class that is its schema.

Classes may be renamed and fields reordered freely, and a new field needs only a default. Any other
change, such as a field renamed or removed, needs a function in `migrations.py`.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from forebay.engine.desk import Desk
from forebay.engine.duty.watchkeeper import Books
from forebay.engine.logs import Logs
from forebay.engine.model import Frame
from forebay.engine.notices import Standing
from forebay.engine.snapshots import encoding, version_5
from forebay.engine.snapshots.migrations import MIGRATIONS
from forebay.records import SiteLoaded

VERSION = 6


class UnreadableError(ValueError):
    """A snapshot is whole, but this version of Forebay cannot read it."""


@dataclass
class Steps:
    """The steps that a late reading can still rework."""

    frames: list[Frame]
    redo_from_s: float | None
    issued: int  # pieces of advice
    notices: Standing


@dataclass
class State:
    """Each field is a section."""

    site: SiteLoaded
    gauges: Logs
    steps: Steps
    forecasts: Desk
    duty: Books


def freeze(state: State) -> object:
    """A copy for `encode`, which later inputs do not change."""
    versions = {each.name: 1 + len(MIGRATIONS.get(each.name, ())) for each in fields(State)}
    return {
        name: encoding.copy_of({"version": version, **_fields_of(getattr(state, name))})
        for name, version in versions.items()
    }


def _fields_of(section: Any) -> dict[str, Any]:
    return {each.name: getattr(section, each.name) for each in fields(section)}


def read(data: bytes, version: int = VERSION) -> State:
    if version not in (5, VERSION):
        raise UnreadableError(f"it is of version {version}")
    try:
        stored = version_5.read(data) if version == 5 else encoding.decode(data)
        sections = {name: _migrated(name, each) for name, each in stored.items()}
        return _adapter().validate_python([sections])[0]
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise UnreadableError(" ".join(str(error).splitlines()[:3])[:300]) from error


def _migrated(name: str, section: dict[str, Any]) -> dict[str, Any]:
    version, migrations = section.pop("version"), MIGRATIONS.get(name, ())
    if version > 1 + len(migrations):
        raise ValueError(f'its section "{name}" is of version {version}')
    for migrate in migrations[version - 1 :]:
        migrate(section)
    return section


@cache
def _adapter() -> TypeAdapter[list[State]]:
    """An unknown field is refused, since to pass over it would lose what it holds.

    Pydantic takes a configuration for a list of dataclasses, but not for one by itself.
    """
    return TypeAdapter(list[State], config=ConfigDict(arbitrary_types_allowed=True, extra="forbid"))
