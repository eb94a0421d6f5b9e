"""How long a year of history takes to chart, from the click until it is drawn."""

import math
import shutil
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from playwright.sync_api import sync_playwright

from consoles import Console
from forebay.config.loading import load_site
from forebay.config.templates import template_folder
from forebay.records import CatchmentReport, PoolReport, Quality, RiverReport
from forebay.storage.journal import Journal
from forebay.storage.people import People
from servers import Forebay

STEPS, SPIKE_M, GOOD = 366 * 288, 409.25, Quality.GOOD


def year_of_reports():
    """Every five minutes, with one step's spike in the level."""
    end_s = time.time() // 300 * 300 - 300
    for at in range(STEPS):
        time_s, wave = end_s - 300 * (STEPS - at), math.sin(at / 700) + math.sin(at) / 20
        level_m, flow = SPIKE_M if at == 54321 else 404 + wave, (60 + 50 * wave, GOOD)
        yield 0, CatchmentReport("upper-valley", time_s, 0.01, GOOD, at / 100, *flow)
        yield 0, PoolReport("alder", time_s, level_m, GOOD, 0, 1e7, *flow, 0, *flow, None, 404, {})
        yield 0, RiverReport("town", time_s, 2 + wave, *flow, 0)


def charting_a_year_s():
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = shutil.copytree(template_folder("dam"), Path(scratch, "site"))
        # With its wires taken out, the service opens no port or broker.
        site = load_site(folder)
        wires = ("port =", "topic =", "address =", "index =", "pattern =", "[mqtt]", 'url = "mqtt')
        site.path.write_text(
            "\n".join(e for e in site.text.splitlines() if not e.startswith(wires))
        )
        with closing(Journal(folder / "data")) as journal:
            journal.issue(list(year_of_reports()), 0)
        People(folder / "data").add("ann", "viewer", "correct horse")
        with Forebay(folder) as service:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            room, spans_s = Console(browser, f"http://127.0.0.1:{service.port}"), []
            room.log_in("ann", "correct horse")
            for _ in range(5):
                while SPIKE_M in room.traces("pool")[0]:
                    time.sleep(0.1)
                began_s = time.perf_counter()
                room.press("Year")
                while SPIKE_M not in room.traces("pool")[0]:
                    assert time.perf_counter() < began_s + 30, "the spike is hidden"
                spans_s.append(time.perf_counter() - began_s)
                room.press("Day")
            return statistics.median(spans_s)


def figures():
    job = "Charting a year of 5-minute history, from the click until Chromium has drawn it"
    yield (
        job,
        f"{charting_a_year_s():.2f} s" if shutil.which("chromium") else "skipped: no chromium",
    )
