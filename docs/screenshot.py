"""Takes the README's picture of the console, from the demo's flood: `make screenshot`."""

import shutil
import sys
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from forebay.simulators.setting import START_S

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from consoles import Console, demo

with sync_playwright() as playwright, demo() as (url, password, api):
    api.post("pace", json={"paused": False, "stand_in": True})
    while api.get("state").json()["time_s"] < START_S + 27.2 * 3600:
        time.sleep(0.05)
    api.post("pace", json={"stand_in": False})
    while not api.get("state").json()["pace"]["waiting"]:
        time.sleep(0.05)
    room = Console(playwright.chromium.launch(executable_path=shutil.which("chromium")), url)
    room.log_in("visitor", password)
    room.traces("pool")
    room.page.screenshot(path=Path(__file__).with_name("console.png"), animations="disabled")
