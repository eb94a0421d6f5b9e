"""The demo: one autumn flood through a sample site."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from forebay.config.loading import SiteFile
from forebay.drills.controls import with_controls
from forebay.drills.rig import Host, set_up_rig
from forebay.drills.stand_in import Habits, StandIn
from forebay.drills.visit import Visit
from forebay.engine.summary import Summary
from forebay.errors import LinkError
from forebay.records import Event
from forebay.simulators.setting import START_S, Setting
from forebay.simulators.storms import Rain, Storm
from forebay.simulators.valley import Valley
from forebay.simulators.wiring import Wiring

LENGTH_S = 96 * 3600.0
_HOURS = (2, 5, 9, 12, 15, 18, 20, 22, 25, 28, 31)
_INTENSITIES_MM_H = (0, 2, 4, 2.5, 5, 8, 11, 7, 3, 1.5, 0)
_PROLOGUE_S = 6 * 3600.0  # so that the charts have something to show


@dataclass(frozen=True)
class Outcome:
    summary: Summary
    readings: Counter[str]  # by kind of link
    valley: Valley


async def run_demo(
    site_file: SiteFile,
    *,
    lasting_s: float = 180.0,
    watch: Callable[[Event], None] | None = None,
    broker_url: str | None = None,
    influxdb: dict[str, str] | None = None,
    folder: Path | None = None,
    tcp: bool = False,
    host: Host | None = None,
) -> Outcome:
    """With a `host` for its console, a visitor may work it, and it takes `lasting_s` by the wall
    clock if they do not. With none it runs flat out.
    """
    # A forecast takes longer than a quarter of an hour does here.
    pace = {"every": "3 h" if host else "24 h"}
    forecast = site_file.document.get("forecast", {}) | pace
    document = with_controls(site_file.document, site_file.site) if host else site_file.document
    site_file, summary = site_file.edited(document | {"forecast": forecast}), Summary()
    rain = Rain([3600.0 * each for each in _HOURS], [each / 3600 for each in _INTENSITIES_MM_H])
    setting = Setting().model_copy(update={"storms": [Storm.model_construct(record=rain)]})
    wiring = Wiring(broker_url=broker_url, influxdb=influxdb, tcp=tcp)
    async with set_up_rig(site_file, setting, wiring, folder) as rig:
        rig.listeners += [summary.see, *filter(None, [watch])]
        stand_in = StandIn(rig, Habits.model_construct(acknowledges=False), [])
        await rig.begin()
        if host:
            await rig.advance_to(START_S + _PROLOGUE_S)
            await rig.step()
            visit = Visit(rig, stand_in, LENGTH_S / lasting_s, trainee=False)
            await visit.host(host, START_S + LENGTH_S)
        else:
            await rig.advance_to(START_S + LENGTH_S)
            await rig.step()
        await rig.drain()
        assert rig.service
        readings: Counter[str] = Counter()
        for link in rig.service.links:
            readings[link.kind] += link.readings
            if link.name == "influxdb" and link.problem:
                raise LinkError(f"InfluxDB did not take the whole flood: {link.problem}")
    return Outcome(summary, +readings, rig.valley)
