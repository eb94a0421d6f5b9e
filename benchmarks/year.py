"""A site of 50 gauges through a simulated year, then started for real on that year's journal."""

import asyncio
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

from prometheus_client import CollectorRegistry, ProcessCollector
from telemetry import value_of, write_site

from forebay.clock import SimulatedClock
from forebay.config.loading import load_site
from forebay.operator.service import Service
from forebay.records import Reading
from forebay.storage.journal import Journal
from servers import Forebay, Influxd, Mosquitto

GAUGES, STEP_S, DAYS, IDLE_S = 50, 900, 365, 60


def memory_mb():
    ProcessCollector(registry=(registry := CollectorRegistry()))
    return registry.get_sample_value("process_resident_memory_bytes") / 2**20


async def live(folder):
    """The memory at the end of each day. It ends as a power cut does."""
    written = load_site(folder)
    unwired = {k: v for k, v in written.document.items() if k not in ("mqtt", "influxdb")}
    site_file = written.edited(unwired | {"forecast": {"every": "12 h"}})
    start_s, memories_mb = time.time() // STEP_S * STEP_S - DAYS * 86400, []
    service = Service(site_file, folder / "data", clock := SimulatedClock(start_s + 60), False)
    await service.__aenter__()
    while not service.ready:
        await asyncio.sleep(0.01)
    for since_s in range(STEP_S, DAYS * 86400 + 1, STEP_S):
        await clock.advance_to(now_s := start_s + since_s)
        gauges = site_file.site.gauges.items()
        await service.submit([Reading(n, value_of(n, g, since_s), now_s, now_s) for n, g in gauges])
        if since_s % 86400 == 0:
            memories_mb.append(memory_mb())
    await service.die()
    return memories_mb


def a_year(folder):
    return asyncio.run(live(folder))


def figures():
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto(Path(scratch, "mosquitto")) as broker,
        Influxd(Path(scratch, "influxd")) as database,
    ):
        changes = {
            "site": {"step": f"{STEP_S} s"},
            "mqtt": {"url": broker.url},
            "influxdb": {"url": database.url, "database": "forebay"},
        }
        write_site(folder := Path(scratch, "site"), GAUGES, changes)
        with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as fresh:
            memories_mb = fresh.submit(a_year, folder).result()
        with closing(Journal(folder / "data")) as journal:
            cursor = f"influxdb {database.url}/forebay"
            journal.move_cursor(cursor, journal.last_event)  # as if it had been there all along
            size_mb = journal.path.stat().st_size / 2**20
        yield (
            f"{GAUGES} gauges every 15 min for a simulated year",
            f"{memories_mb[DAYS // 12]:.0f} MB after a month, {memories_mb[-1]:.0f} MB at the end; "
            f"a journal of {size_mb:,.0f} MB",
        )
        began_s = time.perf_counter()
        with Forebay(folder) as service:
            yield (
                "Ready after a power cut, on that journal",
                f"{time.perf_counter() - began_s:.1f} s",
            )
            time.sleep(IDLE_S)  # while it inspects the journal
            before = service.metrics()
            time.sleep(IDLE_S)
            after = service.metrics()
    cpu_s = after["process_cpu_seconds_total"] - before["process_cpu_seconds_total"]
    yield (
        "Then idle, with its console, broker and InfluxDB",
        f"{after['process_resident_memory_bytes'] / 2**20:.0f} MB, {cpu_s / IDLE_S:.1%} of a core",
    )
