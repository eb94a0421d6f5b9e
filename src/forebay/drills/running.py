"""Running one drill, to its verdicts."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from forebay.config.loading import SiteFile
from forebay.drills.account import Account, account_of
from forebay.drills.expectations.base import Verdict
from forebay.drills.expectations.water import Flow
from forebay.drills.record import Record
from forebay.drills.rig import Rig, set_up_rig
from forebay.drills.scenario import Drill, load_drill
from forebay.drills.stand_in import StandIn
from forebay.drivers.mqtt import new_client
from forebay.errors import InputError
from forebay.operator.wiring import broker_of
from forebay.simulators.wiring import MakeDevice, Wiring, real_parts

# It takes the rig to the end, in place of the scripted operator's running flat out.
Conduct = Callable[[Rig, StandIn], Awaitable[None]]


@dataclass(frozen=True)
class Result:
    name: str
    verdicts: list[Verdict]
    notes: list[str] = field(default_factory=list)
    took_s: float = 0.0
    account: Account | None = field(default=None, repr=False)

    @property
    def passed(self) -> bool:
        """One in which nothing could be judged has not passed."""
        judged = [each.passed for each in self.verdicts if each.passed is not None]
        return bool(judged) and all(judged)

    @property
    def failures(self) -> list[str]:
        return [f"{e.expected}: {e.found}" for e in self.verdicts if e.passed is False]


def with_real(wiring: Wiring, site_file: SiteFile, given: Iterable[str]) -> Wiring:
    real, site = real_parts(site_file.site, given), site_file.site
    if "mqtt" not in real or site.mqtt is None:
        return replace(wiring, real=real)
    if wiring.broker_url:
        raise InputError('"mqtt" is real and another broker is given too; keep one')
    broker = broker_of(site.mqtt, site_file.path, "")
    return replace(wiring, real=real, real_client=partial(new_client, broker, persistent=False))


def cautions(wiring: Wiring) -> list[str]:
    found = [f"REAL: {', '.join(sorted(wiring.real))}."] * bool(wiring.real)
    if wiring.real_in("actuators"):
        found.append("Real actuators will move on made-up readings. Isolate them from the water.")
    return found


async def run(
    drill: Drill,
    wiring: Wiring,
    folder: Path | None = None,
    show: Callable[[float], None] = lambda _: None,
    conduct: Conduct | None = None,
) -> Result:
    scenario, began_s = drill.scenario, time.monotonic()
    if wiring.devices or any(not each.startswith("contacts.") for each in wiring.real):
        wiring = replace(wiring, speed=1.0)
    async with set_up_rig(drill.site_file, scenario, wiring, folder) as rig:
        outlets = [name for each in scenario.expect if isinstance(each, Flow) for name in each.of]
        record = Record(rig, outlets)
        stand_in = StandIn(rig, scenario.operator, [] if conduct else scenario.actions)
        await rig.begin()
        end_s = record.start_s + scenario.lasts_s
        if conduct:
            await conduct(rig, stand_in)
        while (now_s := rig.clock.now_s()) < end_s:
            await rig.advance_to(min(now_s + scenario.lasts_s / 100, end_s))
            show((rig.clock.now_s() - record.start_s) / scenario.lasts_s)
        await rig.drain()
        await rig.stop(killed=not wiring.speed)  # with nothing real, nothing needs stopping
        verdicts = [verdict for each in scenario.expect for verdict in each.verdicts(record)]
        account = account_of(record, scenario.title or drill.name, scenario.about)
    notes = cautions(wiring) + rig.twin.notes
    return Result(drill.name, verdicts, notes, time.monotonic() - began_s, account)


def run_drill(
    scenario: str | Path,
    site: str | Path | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    devices: Mapping[str, MakeDevice] | None = None,
    real: Iterable[str] = (),
) -> Result:
    """Run a built-in drill or a scenario file. `changes` are merged into the scenario."""
    drill = load_drill(scenario, Path(site) if site else None, changes)
    for name in sorted(devices or ()):
        if getattr(drill.site_file.site.ports.get(name), "protocol", "") != "plugin":
            raise InputError(f'devices: "{name}" is not a port whose protocol is "plugin"')
    if drill.lacks:
        raise InputError(f"{drill.name} needs a site with a {drill.lacks}")
    wiring = with_real(Wiring(devices=devices or {}), drill.site_file, real)
    return asyncio.run(run(drill, wiring))
