import json
import os
import re
import select
import socket
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.config.templates import template_folder
from forebay.drills.scenario import BUILT_IN, GENERIC, load_drill, path_of
from forebay.errors import InputError
from servers import PATIENCE_S, Recipients, wait_for
from twins import WIRED, write

LEVEL = 'lasts = "20 min"\nexpect = [{ type = "level", of = "box" }]\n'


@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        ('[[faults]]\ntype = "stuk"', 'line 3: faults[1].type: "stuk" is not known; did you mean "stuck"?'),
        ('faults = [{ type = "stuck", on = "pol" }]', 'no gauge other than of rain "pol"; did you mean "pool"?'),
        ('faults = [{ type = "drift", on = "pool", by = "3 m3/s" }]', "is not a unit of length"),
        ('faults = [{ type = "broker-down", at = "2 d" }]', "faults[1] comes after the end"),
        ('faults = [{ type = "gate-jammed", on = "box.valve", opening = "1 m" }]', "shares of full"),
        ('levels.box = "130 m"', "within its storage table, 100 to 120 m"),
        ('storms = [{ depth = "5 mm" }]', "give depth and lasts"),
        ('storms = [{ record = [["time_h", "rain_mm"], [1, 2], [2, 9999]] }]', "row 3: no rain is so heavy"),
        ('actions = [{ do = "derate", on = "box.valve" }]', 'needs to, like to = "35 %"'),
        ('expect = [{ type = "level", of = "ford" }]', "give below or above"),
        ('expect = [{ type = "alarm", id = "box:rize" }]', 'did you mean "box:rise"?'),
        ('changes.reservoirs.box.crest = "high"', "with its changes"),
        ("", "expects nothing"),
    ],
)  # fmt: skip
def test_a_fault_in_a_scenario_is_named(forebay, tmp_path, scenario, said):
    status, out, err = forebay("drill", write(tmp_path, scenario))
    assert (status, out) == (2, "")
    assert said in err
    assert "drill.toml" in err


ODD = st.sampled_from([None, -1, 1e308, "", "*", "-1 h", "1e14 d", "0 s", [], {}, [[]], [{}], True])


@settings(max_examples=60)
@given(st.sampled_from(BUILT_IN), ODD, st.randoms(use_true_random=False))
def test_any_wrong_value_gives_a_scenario_or_a_message(name, odd, chance):
    document = node = tomllib.loads(path_of(name).read_text())
    while True:
        key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not isinstance(node[key], dict | list) or chance.random() < 0.15:
            break
        node = node[key]
    node[key] = odd
    try:
        drill = load_drill(name, changes=document)
    except InputError as error:
        assert str(error).strip()  # noqa: PT017
    else:
        assert drill.scenario.lasts_s > 0


@pytest.mark.parametrize("template", ["dam", "cascade", "polder"])
def test_the_generic_drills_fit_any_site(template):
    drills = [load_drill(name, template_folder(template)) for name in GENERIC]
    assert [each.name for each in drills if each.lacks] == ["tide-lock"] * (template != "polder")


def test_a_failure_is_in_the_status_the_junit_and_the_report(forebay, tmp_path):
    text = LEVEL.replace('of = "box"', 'of = "box", below = "109 m", text = "<b>low</b> & dry"')
    files = "--junit", tmp_path / "j.xml", "--report", tmp_path / "r.html"
    status, out, _ = forebay(
        "drill", write(tmp_path, text), "tide-lock", "--site", tmp_path, *files
    )
    assert status == 1
    assert re.search(r"FAILED +<b>low</b> & dry\n +it rose to 110.00 m.*no tide\n0 of 1", out, re.S)
    failed, skipped = ElementTree.parse(tmp_path / "j.xml").iter("testcase")
    assert (failed.get("name"), failed[0].tag, skipped[0].tag) == (
        "<b>low</b> & dry",
        "failure",
        "skipped",
    )
    assert "&lt;b&gt;low&lt;/b&gt; &amp; dry" in (tmp_path / "r.html").read_text()


def test_a_drill_that_tests_nothing_does_not_pass(forebay, tmp_path):
    scenario = write(tmp_path, LEVEL.replace('"level"', '"siren-first"'))
    status, out, _ = forebay("drill", scenario, "--json")
    assert (status, json.loads(out)["drills"][0]["passed"]) == (1, False)


def test_nothing_real_is_opened_unless_it_is_named(forebay, tmp_path, monkeypatch):
    ours, theirs = os.openpty()
    with socket.create_server(("127.0.0.1", 0)) as trap, Recipients().start() as people:
        where = f"127.0.0.1:{trap.getsockname()[1]}"
        site = WIRED.replace("192.0.2.7:502", where).replace("192.0.2.7", where)
        site = site.replace("/dev/none", os.ttyname(theirs)) + (
            f'[influxdb]\nurl = "http://{where}"\ndatabase = "a"\n'
            f'[rain_forecasts.a]\nurl = "http://{where}/rain"\n'
            '[contacts.duty]\nwebhook = { env = "HOOK" }\n[callout]\ncontacts = ["duty"]\n'
        )
        monkeypatch.setenv("HOOK", people.hook_url)
        text = 'lasts = "20 min"\nlevels.box = "119 m"\nexpect = [{ type = "message", contact = "duty" }]'
        scenario = write(tmp_path, text, site)
        assert forebay("drill", scenario).status == 0
        assert (people.posts, select.select([trap, ours], [], [], 0)[0]) == ([], [])

        assert forebay("drill", scenario, "--real", "duty").status == 0
        assert people.posts[0]["title"].startswith("EXERCISE")
        assert not select.select([trap, ours], [], [], 0)[0]

        assert 'name "mqtt" too' in forebay("drill", scenario, "--real", "hill").err
        write(tmp_path, LEVEL.replace("20 min", "1 s"), site)
        assert forebay("drill", scenario, "--real", "pool").status == 0
        assert select.select([trap, ours], [], [], 0)[0] == [ours]
        assert set(re.findall(rb"(\w)MC!", os.read(ours, 999))) == {b"0"}  # not the counter
    os.close(ours), os.close(theirs)


def test_a_trainee_works_the_gates_and_is_judged(tmp_path):
    text = """lasts = "1 h"
        flows.box = "50 m3/s"
        faults = [{ type = "service-killed", at = "20 min", lasts = "1 min" }]
        expect = [{ type = "flow", of = "box", above = "40 m3/s", from = "55 min" }]"""
    command = [sys.executable, "-m", "forebay", "drill", write(tmp_path, text), "--interactive"]
    process = subprocess.Popen(
        [*command, "--no-browser", "--speed", "600"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        found = next(
            filter(
                None, (re.search(r"(http://\S+)/#login/trainee/(\S+)", e) for e in process.stderr)
            )
        )
        headers = {"X-Requested-With": "test"}
        with httpx.Client(
            base_url=f"{found[1]}/api/", headers=headers, trust_env=False, timeout=PATIENCE_S
        ) as api:
            api.post("login", json={"name": "trainee", "password": found[2]}).raise_for_status()

            def after_the_restart():
                try:
                    state = api.get("state").json()
                except httpx.TransportError:
                    return None
                return state["time_s"] % 3600 > 1260 and state

            state = wait_for(after_the_restart)
            api.post("pace", json={"paused": True})
            assert state["dams"]["box"]["gates"][0]["opening"] == 0  # no stand-in has helped
            moves = [{"outlet": "valve", "gate": 1, "opening": 0.5}]
            command = api.post("reservoirs/box/select", json={"moves": moves}).json()["command"]
            api.post(
                "reservoirs/box/operate", json={"command": command["id"], "moves": moves}
            ).raise_for_status()
            api.post("pace", json={"paused": False})
            wait_for(lambda: after_the_restart() is None)
        assert "drill: passed" in process.communicate(timeout=PATIENCE_S)[0]
    finally:
        process.kill()
        process.communicate()


def test_the_fixture_runs_a_user_s_own_rule_and_driver(forebay_drill, tmp_path, monkeypatch):
    (tmp_path / "fish.py").write_text(
        "class Fish:\n    def bounds(self, now):\n        return 12, None"
    )
    ruled = WIRED.replace('top = "110 m"', 'top = "110 m", rules = ["fish"]')
    write(
        tmp_path, "", ruled + '[reservoirs.box.rules.fish]\ntype = "python"\nclass = "fish.py:Fish"'
    )
    text = """lasts = "30 min"
        levels.box = "109 m"
        expect = [{ type = "flow", of = "box", above = "11.9 m3/s", from = "15 min" }]"""
    assert forebay_drill(text, tmp_path).passed
    write(tmp_path, "")
    with pytest.raises(pytest.fail.Exception, match=r"it fell to 0\.0 m³/s"):
        forebay_drill(text, tmp_path)

    (tmp_path / "asker.py").write_text(
        "import asyncio, time, serial\nfrom forebay.records import Reading\n"
        "class Driver:\n    def __init__(self, url, settings, gauges): self.url = url\n"
        "    async def run(self, submit, connected):\n"
        "        with serial.Serial(self.url, timeout=5) as line:\n            connected()\n"
        "            while line.write(b'?'):\n"
        "                value = float(await asyncio.to_thread(line.readline))\n"
        "                await submit([Reading('pool', value, time.time())])\n"
        "                await asyncio.sleep(0.2)\n"
    )
    (info := tmp_path / "asker-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: asker\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[forebay.drivers]\nasker = asker:Driver\n")
    monkeypatch.syspath_prepend(tmp_path)
    site = WIRED.replace('"bus", address = "0"', '"my-port"').replace(
        "[ports]", '[ports]\nmy-port = { protocol = "plugin", driver = "asker" }'
    )
    text = 'lasts = "2 s"\nlevels.box = "119 m"\nexpect = [{ type = "alarm", id = "box:top-of-flood" }]'
    write(tmp_path, text, site)
    (tmp_path / "drill.toml").rename(tmp_path / "short.toml")
    page = (Path(__file__).parents[2] / "docs/drills.md").read_text()
    example = re.search(r"```python\n(.*?)```", page, re.S)[1].replace('"my-dam"', '"."')
    monkeypatch.chdir(tmp_path)
    exec(example, names := {})
    names["test_my_driver"](forebay_drill)
