"""1,000 gauges that each send once a second, through Mosquitto, to the journal and InfluxDB."""

import json
import random
import tempfile
import threading
import time
from pathlib import Path

import httpx
import numpy as np
from telemetry import value_of, write_site

from field import Radio
from forebay.storage.people import People
from servers import Forebay, Influxd, Mosquitto, wait_for

GAUGES, SECONDS, WARM_UP_S = 1000, 130, 10
RAISED_A_SECOND = 6


def listen(url, token, heard):
    """As the console does. `heard` gets the times of each alarm, and of each forecast."""
    headers, kinds = {"Authorization": f"Bearer {token}"}, {"kind": ["Alarm", "Forecast"]}
    with httpx.stream(
        "GET", url, params=kinds, headers=headers, timeout=None, trust_env=False
    ) as stream:
        try:
            for line in stream.iter_lines():
                if line.startswith("event: Forecast"):
                    heard.setdefault("forecast", []).append(time.time())
                elif line.startswith("data:") and '"unacknowledged"' in line:
                    heard.setdefault(json.loads(line[5:])["id"], []).append(time.time())
        except httpx.HTTPError:
            return


def send(radio, gauges):
    """Evenly. Returns when each alarm's reading was due, so a late sender counts against us."""
    began_s, raised_s = time.time(), {}
    stages = [name for name in gauges if name.startswith("stage")]
    random.Random(1).shuffle(stages)
    raised_in = {name: WARM_UP_S + at // RAISED_A_SECOND for at, name in enumerate(stages)}
    for second in range(SECONDS):
        for at, (name, gauge) in enumerate(gauges.items()):
            if (early_s := (due_s := began_s + second + at / len(gauges)) - time.time()) > 0:
                time.sleep(early_s)
            value = value_of(name, gauge, second)
            if second >= raised_in.get(name, SECONDS):
                value = 2.13
                raised_s.setdefault(f"{name}:high", due_s)
            radio.post(gauge.topic, json.dumps({"time": round(due_s, 3), "value": value}))
    return raised_s


def figures():
    with tempfile.TemporaryDirectory() as scratch:
        folder, broker = Path(scratch, "site"), Mosquitto(Path(scratch, "mosquitto"))
        broker.more = "max_inflight_messages 1000\n"  # as in deploy/mosquitto.conf
        with broker, Influxd(Path(scratch, "influxd")) as database, Radio(broker) as radio:
            changes = {
                "site": {"step": "10 s"},
                "forecast": {"every": "10 s"},
                "mqtt": {"url": broker.url},
                "influxdb": {"url": database.url, "database": "forebay"},
            }
            gauges, heard = write_site(folder, GAUGES, changes).site.gauges, {}
            (people := People(folder / "data")).add("ann", "viewer", "correct horse")
            with Forebay(folder) as service:
                events = f"http://127.0.0.1:{service.port}/api/events"
                listening = events, people.new_token("ann", "bench"), heard
                threading.Thread(target=listen, args=listening, daemon=True).start()
                began_s, before = time.time(), service.metrics()
                raised_s = send(radio, gauges)
                total = GAUGES * SECONDS
                wait_for(lambda: service.health()[1]["links"]["mqtt"]["readings"] >= total)
                span_s, after = time.time() - began_s, service.metrics()
                behind = after["forebay_influxdb_backlog_events"]
                wait_for(lambda: heard.keys() >= raised_s.keys())
    cpu_s = after["process_cpu_seconds_total"] - before["process_cpu_seconds_total"]
    yield (
        f"{GAUGES:,} gauges over MQTT at QoS 1, durable, for {SECONDS} s",
        f"{total / span_s:,.0f} readings/s, on {cpu_s / span_s:.0%} of a core; "
        f"{after['process_resident_memory_bytes'] / 2**20:.0f} MB at the end, "
        f"with InfluxDB {behind / GAUGES:.1f} s behind",
    )
    delays_ms = [1000 * (heard[name][0] - due_s) for name, due_s in raised_s.items()]
    median, most, worst = np.percentile(delays_ms, [50, 99, 100])
    yield (
        f"Reading to alarm, over {len(delays_ms)} alarms and {len(heard['forecast'])} forecasts",
        f"median {median:.0f} ms, 99th percentile {most:.0f} ms, worst {worst:.0f} ms",
    )
