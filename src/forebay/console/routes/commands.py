"""Gates and pumps."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from forebay.console.access import Body, Id, Operator, Why
from forebay.records import Act, Command, Mode, Move

router = APIRouter(prefix="/api/reservoirs/{reservoir}", tags=["commands"])

Gate = Annotated[int, Field(ge=1, le=100)]


class Setting(Body):
    outlet: Id
    gate: Gate = 1
    opening: float = Field(
        description="In metres, or a fraction, as its outlet has it; 1 runs a pump"
    )


class _Moving(Why):
    moves: list[Setting] = Field(default_factory=list, max_length=500)

    @property
    def as_moves(self) -> tuple[Move, ...]:
        return tuple(Move(each.outlet, each.gate, each.opening) for each in self.moves)


class Selection(_Moving):
    advice: Id = ""


class Operation(_Moving):
    command: Id
    skip_siren: bool = False


class Cancelling(Why):
    command: Id


class Declining(Why):
    advice: Id


class ModeChoice(Why):
    mode: Mode


class Override(Why):
    release_m3s: float | None = Field(description="null ends the override")


class Derating(Why):
    outlet: Id
    share: float = Field(description="Of its capacity; 1 restores it")


class Locking(Why):
    outlet: Id
    gate: Gate | None = Field(default=None, description="By default all its gates")


@dataclass(frozen=True)
class Selected:
    act: Act
    command: Command | None


@router.post("/select")
async def select(caller: Operator, reservoir: str, given: Selection) -> Selected:
    """Arm one command: the moves of a piece of advice, or your own."""
    details = {"ref": given.advice, "moves": given.as_moves, "reason": given.reason}
    act = await caller.act("select", reservoir, **details)
    last = caller.service.outbound.states.get(f"command/{reservoir}")
    return Selected(act, last if isinstance(last, Command) and last.id == act.ref else None)


@router.post("/operate")
async def operate(caller: Operator, reservoir: str, given: Operation) -> Act:
    """It must repeat the selected moves. `skip_siren` is the dam-safety override."""
    details = {"moves": given.as_moves, "reason": given.reason, "skip_siren": given.skip_siren}
    return await caller.act("operate", reservoir, ref=given.command, **details)


@router.post("/cancel")
async def cancel(caller: Operator, reservoir: str, given: Cancelling) -> Act:
    return await caller.act("cancel", reservoir, ref=given.command, reason=given.reason)


@router.post("/stop")
async def stop(caller: Operator, reservoir: str) -> Act:
    """Stop every gate and pump, and leave automatic mode. No body is read."""
    return await caller.act("stop", reservoir)


@router.post("/mode")
async def mode(caller: Operator, reservoir: str, given: ModeChoice) -> Act:
    return await caller.act("mode", reservoir, word=given.mode, reason=given.reason)


@router.post("/decline")
async def decline(caller: Operator, reservoir: str, given: Declining) -> Act:
    return await caller.act("decline", reservoir, ref=given.advice, reason=given.reason)


@router.post("/override")
async def override(caller: Operator, reservoir: str, given: Override) -> Act:
    return await caller.act("override", reservoir, number=given.release_m3s, reason=given.reason)


@router.post("/derate")
async def derate(caller: Operator, reservoir: str, given: Derating) -> Act:
    return await caller.act(
        "derate", reservoir, word=given.outlet, number=given.share, reason=given.reason
    )


@router.post("/lock-out")
async def lock_out(caller: Operator, reservoir: str, given: Locking) -> Act:
    gate = given.gate and float(given.gate)
    return await caller.act(
        "lock-out", reservoir, word=given.outlet, number=gate, reason=given.reason
    )


@router.post("/unlock")
async def unlock(caller: Operator, reservoir: str, given: Locking) -> Act:
    gate = given.gate and float(given.gate)
    return await caller.act(
        "unlock", reservoir, word=given.outlet, number=gate, reason=given.reason
    )
