"""Gauges, readings taken by eye, and notes."""

from fastapi import APIRouter
from pydantic import Field

from forebay.console.access import Body, Id, Operator, Viewer, Why, Words
from forebay.engine.entries import entered
from forebay.formats.times import parse_instant
from forebay.records import Act, Reading
from forebay.storage import history

router = APIRouter(prefix="/api", tags=["entries"])


class Entry(Body):
    gauge: Id
    value: Id = Field(description='Such as "404.25 m", "40 %" or "on". A level includes the datum')
    time: Id | None = None
    stands_s: float | None = None


class Note(Body):
    text: Words = Field(min_length=1)


@router.post("/readings")
async def enter(caller: Operator, given: Entry) -> Reading:
    site, now_s = caller.service.site, caller.service.clock.now_s()
    time_s = parse_instant(given.time, site.site.timezone) if given.time else None
    reading = entered(
        site, given.gauge, given.value, caller.person.name, now_s, time_s, given.stands_s
    )
    await caller.service.submit([reading])
    return reading


@router.post("/notes")
async def note(caller: Operator, given: Note) -> Act:
    return await caller.act("note", reason=given.text)


@router.get("/gauges/{gauge}/frames")
def frames(caller: Viewer, gauge: str) -> list[Reading]:
    """Its last readings as they came, newest first."""
    return history.last_readings(caller.service.journal, gauge, 12)


@router.post("/gauges/{gauge}/take-out")
async def take_out(caller: Operator, gauge: str, given: Why) -> Act:
    return await caller.act("take-out", gauge, reason=given.reason)


@router.post("/gauges/{gauge}/put-back")
async def put_back(caller: Operator, gauge: str) -> Act:
    return await caller.act("put-back", gauge)
