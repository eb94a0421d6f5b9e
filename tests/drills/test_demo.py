import asyncio
import json
import re
import subprocess
import sys
from string import Template

import numpy as np
import pytest

from forebay.config.loading import merged
from forebay.console import grafana
from forebay.drills import demo
from forebay.records import Advice, Forecast, Score
from sites import of_kind, sample, series

pytestmark = pytest.mark.slow


def run_demo(*options):
    command = [sys.executable, "-m", "forebay", "demo", "--headless", "--json", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def flood():
    """The demo over TCP in place of ptys, with the truth behind it."""
    events = []
    return asyncio.run(demo.run_demo(sample(), watch=events.append, tcp=True)), events


def coarse(template):
    """A sample site that is read and stepped every 15 minutes."""
    site_file = sample(template)
    text = json.dumps(site_file.document).replace('"5 min"', '"15 min"')
    return site_file.edited(merged(json.loads(text), {"site": {"step": "15 min"}}))


def test_the_service_sees_what_truly_happened(flood):
    outcome, _ = flood
    valley, summary = outcome.valley, outcome.summary
    for gauge in ("hill", "dam-bucket", "dam-float"):
        assert summary.gauges[gauge].rain_mm == pytest.approx(valley.rain_mm, rel=0.005)
    pool = summary.pools["alder"]
    assert pool.inflow_m3s.value == pytest.approx(valley.peak_inflows_m3s["alder"], rel=0.1)
    assert pool.outflow_m3s.value == pytest.approx(valley.peak_inflows_m3s["gorge"], rel=0.01)


def test_waves_of_two_centimetres_reverse_no_gate_more_than_four_times(flood):
    assert sample().site.reservoirs["alder"].wave_noise_m == 0.02
    measured = [[each.measured for each in advice.settings] for advice in of_kind(Advice, flood[1])]
    for moves in np.diff(measured, axis=0).T:
        assert 1 <= np.count_nonzero(np.diff(np.sign(moves[moves != 0]))) <= 4


def test_the_forecast_sees_the_crest_coming(flood):
    outcome, events = flood
    crest = outcome.summary.pools["alder"].level_m
    (before,) = [each for each in of_kind(Forecast, events) if each.time_s == demo.START_S + 86400]
    low_m, _, high_m = series(before, "alder", "level").crest
    assert series(before, "alder", "level").median[0] + 1 < low_m < crest.value < high_m
    assert crest.time_s > before.time_s + 10 * 3600
    assert of_kind(Score, events)


@pytest.mark.long
def test_three_dams_keep_their_town_within_its_banks(monkeypatch):
    monkeypatch.setattr(demo, "LENGTH_S", 60 * 3600.0)
    outcome = asyncio.run(demo.run_demo(coarse("cascade")))
    peaks_m3s = outcome.valley.peak_inflows_m3s
    assert 140 < peaks_m3s["market-town"] < 30 * 2.8**1.7 < peaks_m3s["heather"]
    assert outcome.summary.balance.closes


@pytest.mark.long
def test_the_polder_s_inflow_is_found_through_its_tides(monkeypatch):
    monkeypatch.setattr(demo, "LENGTH_S", 54 * 3600.0)
    outcome = asyncio.run(demo.run_demo(coarse("polder")))
    pool, valley = outcome.summary.pools["sarai"], outcome.valley
    assert pool.inflow_m3s.value == pytest.approx(valley.peak_inflows_m3s["sarai"], rel=0.1)
    assert pool.level_m.value == pytest.approx(valley.dams["sarai"].peak_level_m, abs=0.01)
    assert 4 < pool.actions["move"] < 30


@pytest.fixture(scope="module")
def stored(servers):
    mosquitto, influxd = servers
    return run_demo("--mqtt", mosquitto.url, "--influx", influxd.url), influxd


def test_the_flood_goes_through_mosquitto_into_influxdb(flood, stored):
    said, influxd = stored
    assert min(said["readings"]["serial"], said["readings"]["mqtt"]) > 2000
    assert said["peak_outflow_m3s"] < 0.6 * said["peak_inflow_m3s"]
    assert said["balance_error"] < 1e-6
    # Other wires and another broker change nothing.
    assert said["peak_level_m"] == flood[0].summary.pools["alder"].level_m.value

    (peaks,) = influxd.query("SELECT max(level_m), max(outflow_m3s), min(rule_curve_m) FROM pool")
    assert (peaks["max"], peaks["max_1"]) == (said["peak_level_m"], said["peak_outflow_m3s"])
    assert peaks["min"] == 404
    (readings,) = influxd.query("SELECT count(value) FROM reading")
    assert readings["count"] == sum(said["readings"].values())
    (rain,) = influxd.query("SELECT sum(value) FROM reading WHERE gauge = 'hill'")
    assert rain["sum"] == pytest.approx(flood[0].valley.rain_mm, abs=0.2)
    assert influxd.query("SELECT count(release_m3s) FROM plan")[0]["count"] >= 72
    assert influxd.query("SELECT count(rmse) FROM skill WHERE lead_h = '6'")[0]["count"]
    moves = influxd.query("SELECT text FROM advice WHERE action = 'move'")
    assert len(moves) == said["reservoirs"]["alder"]["advice"]["move"]
    assert any(move["text"].startswith("open gates 2 and 3 to") for move in moves)


def as_grafana_asks(query, to_s=demo.START_S + demo.LENGTH_S, **variables):
    """With its macros and variables filled in as its manual says."""
    from_ms, to_ms = round(demo.START_S * 1000), round(to_s * 1000)
    names = {"site": "Alder Dam (fictional)", "reservoir": "alder"} | variables
    query = re.sub(
        r"\$\{(\w+):regex\}", lambda m: re.escape(names[m[1]]).replace("\\ ", " "), query
    )
    macros = {
        "timeFilter": f"time >= {from_ms}ms and time <= {to_ms}ms",
        "__interval": "20m",
        "__to": to_ms,
    }
    return Template(query).safe_substitute(names | macros)


@pytest.mark.parametrize("units", ["si", "us"])
def test_every_grafana_query_finds_the_flood(stored, units):
    (said, influxd), dam = stored, sample()
    site = dam.edited(dam.document | {"site": dam.document["site"] | {"units": units}}).site
    offered, found = {}, {}
    for board in map(json.loads, grafana.dashboards(site).values()):
        for each in board["templating"]["list"]:
            rows = influxd.query(as_grafana_asks(each["query"]))
            offered[each["name"]] = sorted({row.get("value", row.get("last")) for row in rows})
        for panel, target in ((e, each) for e in board["panels"] for each in e["targets"]):
            # The forecast of the second midnight, which looks on over the crest.
            asked = (
                as_grafana_asks(target["query"], place=e, issued="2025-11-11T00:00:00Z")
                for e in ("alder", "town")
            )
            rows = [row for each in asked for row in influxd.query(each)]
            tags = re.findall(r"\$tag_(\w+)", target["alias"])
            values = [
                v
                for row in rows
                for k, v in row.items()
                if k not in ("time", *tags) and v is not None
            ]
            assert values, (panel["title"], target["query"])
            assert all(tag in rows[0] for tag in tags)
            found[panel["title"], target["refId"]] = rows
    assert offered == {
        "site": ["Alder Dam (fictional)"],
        "reservoir": ["alder"],
        "place": ["alder", "town", "upper-valley"],
        "issued": ["2025-11-14T00:00:00Z"],
    }

    def of(title, column="max", letter="A", **tags):
        rows = (row for row in found[title, letter] if tags.items() <= row.items())
        return [row[column] for row in rows if row[column] is not None]

    m, mm = (0.3048, 25.4) if units == "us" else (1, 1)
    assert max(of("Pool and zones")) * m == pytest.approx(said["peak_level_m"])
    assert max(of("Flows", letter="B")) * m**3 == pytest.approx(said["peak_outflow_m3s"])
    assert set(of("Pool and zones", letter="B", zone="surcharge")) == {408.5 * (1 / m)}
    hourly_mm = of("Rain by the hour, at each gauge", "sum", gauge="hill")
    assert sum(hourly_mm) * mm / 2 == pytest.approx(said["gauges"]["hill"]["rain_mm"])
    (last,) = influxd.query("SELECT last(level_m) FROM pool")
    assert of("Pool", "last")[0] * m == pytest.approx(last["last"])
    assert len(of("Level", "expected", "C")) == 2 * 73
    assert (
        max(of("Level", "10 %", "C")) * m < said["peak_level_m"] < max(of("Level", "90 %", "C")) * m
    )
    assert any("Red flood warning" in each for each in of("Warnings", "headline"))
    assert max(of("Readings an hour", "count", gauge="pool")) == 12
