"""Alarms, and what may be done about each."""

from fastapi import APIRouter

from forebay.console.access import Engineer, Operator, Viewer, Why
from forebay.engine.core import Engine
from forebay.records import Act, Alarm

router = APIRouter(prefix="/api/alarms", tags=["alarms"])


class Shelving(Why):
    for_s: float


@router.get("")
async def alarms(caller: Viewer, every: bool = False) -> list[Alarm]:
    """The most pressing first, and last those that cannot be checked. `every` adds the rest."""

    def listed(engine: Engine) -> list[Alarm]:
        panel = engine.keeper.panel
        names = [each.id for each in panel.listed()] + (list(panel.rated) if every else [])
        return [panel.alarm(name) for name in dict.fromkeys(names)]

    return await caller.service.look(listed)


@router.post("/{alarm}/acknowledge")
async def acknowledge(caller: Operator, alarm: str) -> Act:
    return await caller.act("acknowledge", alarm)


@router.post("/{alarm}/shelve")
async def shelve(caller: Operator, alarm: str, given: Shelving) -> Act:
    return await caller.act("shelve", alarm, reason=given.reason, number=given.for_s)


@router.post("/{alarm}/unshelve")
async def unshelve(caller: Operator, alarm: str) -> Act:
    return await caller.act("unshelve", alarm)


@router.post("/{alarm}/remove")
async def remove(caller: Engineer, alarm: str, given: Why) -> Act:
    """Take it out of service, with no time limit."""
    return await caller.act("remove", alarm, reason=given.reason)


@router.post("/{alarm}/restore")
async def restore(caller: Engineer, alarm: str) -> Act:
    return await caller.act("restore", alarm)
