import re
import time

import pytest
from playwright.sync_api import expect

from consoles import Console, demo
from forebay.records import to_datetime
from forebay.simulators.setting import START_S
from servers import wait_for

pytestmark = pytest.mark.slow


def until(api, condition):
    """The stand-in works the gates meanwhile. The clock is then paused."""
    api.post("pace", json={"paused": False, "stand_in": True})
    give_up_s = time.monotonic() + 240
    while not condition(state := api.get("state").json()):
        assert time.monotonic() < give_up_s
        assert not state["pace"]["over"]
        time.sleep(0.25)
    api.post("pace", json={"paused": True, "stand_in": False})


def decline_until(api, condition):
    """The clock stops at each advice, until it stops for something that meets the condition."""
    while not ((state := api.get("state").json())["pace"]["waiting"] and condition(state)):
        assert not state["pace"]["over"]
        if state["pace"]["waiting"]:
            declined = {"advice": state["advice"]["alder"]["id"], "reason": "a test"}
            api.post("reservoirs/alder/decline", json=declined)
        time.sleep(0.1)


def caught_up(room, api):
    """Once the clock has stopped for the visitor, and the page shows that moment."""
    state = wait_for(lambda: (found := api.get("state").json())["pace"]["waiting"] and found)
    room.shows(f"{to_datetime(state['time_s'] + 3600):%d %b %Y %H:%M}", "header")


def test_a_visitor_works_a_whole_flood(browser):
    with demo() as (url, password, api):
        room = Console(browser, url)
        room.log_in("visitor", password)
        room.shows("Pool within its limits")
        calm_m = float(room.figure("Pool").inner_text().split()[0])

        room.press("Resume")
        caught_up(room, api)
        room.shows("The clock has stopped: accept or decline", ".exercise")
        declined_s = api.get("state").json()["time_s"]
        room.press("Decline…")
        room.answer("Decline", reason="<img src=x onerror=alert(1)> anglers")
        wait_for(lambda: api.get("state").json()["time_s"] > declined_s)
        decline_until(api, lambda state: state["advice"]["alder"]["text"].startswith("open"))
        caught_up(room, api)
        room.open("Gates")
        room.shows("The outlets")
        openings = room.page.locator("td[data-label=Opening]")
        before = openings.all_inner_texts()
        room.press("Accept…")
        room.answer("Operate")
        wait_for(lambda: api.get("state").json()["dams"]["alder"]["command"]["stage"] == "clearing")
        api.post("pace", json={"paused": True})
        room.shows(re.compile(r"The siren has sounded. The gates move in \d:\d\d"))
        assert openings.all_inner_texts() == before
        room.press("Resume")
        room.shows(re.compile(r"Last command.*Done"))
        expect(openings).not_to_have_text(before)

        until(api, lambda state: state["time_s"] > START_S + 25 * 3600)
        room.open("Overview")
        expect(room.figure("Pool")).to_contain_text(re.compile(r"40[5-8]\."))
        assert room.traces("pool")[0][0] == pytest.approx(calm_m, abs=0.2)
        wait_for(lambda: max(room.traces("pool, forecast")[0]) > calm_m + 2)

        room.open("Forecast")
        room.page.get_by_label("Release, m³/s").fill("400")
        room.press("Try it")
        *_, town_m = room.traces("what if")
        assert max(town_m) == pytest.approx(0.3 + (400 / 38) ** (1 / 1.6), abs=0.15)  # its rating

        room.open("Alarms")
        alarm = room.page.locator("tr", has_text="alder:above-curve")
        alarm.get_by_role("button", name="Acknowledge").click()
        expect(alarm).to_contain_text("by visitor")

        api.post("pace", json={"paused": False})
        decline_until(api, lambda state: "bulletin" in state["pace"]["waiting"])
        api.post("pace", json={"paused": True})
        waiting = api.get("warnings").json()["town"]["awaiting_approval"]["id"]
        room.press("Approve…", f'[data-key="{waiting}"]')  # not one that it has replaced
        room.shows("EXERCISE: Red flood warning for Alder town", "dialog")
        room.answer("Approve")
        room.shows("approved by visitor")
        assert "Red flood warning" in api.get(f"{url}/cap/feed.atom").text

        until(api, lambda _: api.get("warnings").json()["town"]["public"]["kind"] == "all-clear")
        room.shows("The public is under no warning")
        room.open("Log")
        room.press("Week")
        room.page.get_by_label("Search").fill("decline anglers")
        room.shows("reason: <img src=x onerror=alert(1)> anglers")
        assert (room.errors, room.strays) == ([], [])
