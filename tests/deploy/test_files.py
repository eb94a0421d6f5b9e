import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import yaml

from field import Radio, river, values
from forebay.config.loading import load_site
from forebay.formats.rain_forecasts import MOST_BYTES
from manual import ROOT
from servers import PATIENCE_S, Forebay, Mosquitto, wait_for
from sites import HEAD

DEPLOY = ROOT / "deploy"


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path, systemd):
    unit, text = tmp_path / "forebay.service", (DEPLOY / "forebay.service").read_text()
    unit.write_text(text.replace("/opt/forebay/bin", str(Path(sys.executable).parent)))
    said = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (said.returncode, "forebay" in said.stderr) == (0, False), said.stderr
    exposure = ["systemd-analyze", "security", "--offline=true", "--threshold=25", unit]
    assert subprocess.run(exposure, capture_output=True).returncode == 0


def test_the_watchdog_is_told_once_the_service_is_ready(tmp_path):
    (tmp_path / "site.toml").write_text(HEAD)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{(name := f'forebay-test-{os.getpid()}')}")
        systemd.settimeout(PATIENCE_S)
        service = Forebay(tmp_path)
        service.environment = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "200000"}
        with service:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]


def test_the_broker_keeps_a_long_queue_though_it_is_killed(tmp_path, mosquitto):
    text = (DEPLOY / "mosquitto.conf").read_text()
    assert int(re.search(r"max_packet_size (\d+)", text)[1]) > MOST_BYTES
    broker = Mosquitto(tmp_path / "broker")
    broker.settings = re.sub(r"(?m)^(listener|allow_anonymous|password_file|acl_file) .*", "", text)
    with broker:
        (tmp_path / "site.toml").write_text(river(broker))
        with Forebay(tmp_path) as service:
            service.process.send_signal(signal.SIGSTOP)
            broker.stop()  # which ends the session's connection, and not the session
            broker.start()
            with Radio(broker) as radio:
                for _ in range(1500):
                    radio.post("hill", "0.0001")
                radio.send("hill", "0.0002")
            sent_s = time.time()
            wait_for(lambda: (broker.folder / "mosquitto.db").stat().st_mtime > sent_s + 0.1)
            broker.kill()
            broker.start()
            service.process.send_signal(signal.SIGCONT)
            wait_for(lambda: len(values(tmp_path / "data", "hill")) >= 1501)
    assert len(values(tmp_path / "data", "hill")) == 1501


def test_a_gauge_s_login_cannot_order_a_gate(tmp_path, mosquitto):
    broker = Mosquitto(tmp_path / "broker")
    broker.more = f"acl_file {DEPLOY / 'mosquitto.acl'}\n"
    with broker, Radio(broker, "#", user="forebay") as ours, Radio(broker, user="field") as gauge:
        for topic in ("plant/gate/1/set", "field/hill/rain"):
            gauge.send(topic, "1")
        assert [each.topic for each in wait_for(lambda: ours.heard)] == ["field/hill/rain"]


def test_the_compose_file_s_parts_agree():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    mounts = dict(each.split(":")[:2] for s in services.values() for each in s["volumes"])
    assert [each for each in mounts if each[0] == "." and not (DEPLOY / each).exists()] == []
    site = load_site(DEPLOY / "site").site
    assert {re.search("//(.*):", each.url)[1] for each in (site.mqtt, site.influxdb)} < set(
        services
    )
    assert site.mqtt.password.env in services["forebay"]["environment"]

    provisioning = ROOT / "dashboards" / "provisioning"
    usual = json.loads((provisioning / "datasources" / "forebay.yaml").read_text())
    usual["datasources"][0]["url"] = site.influxdb.url
    assert yaml.safe_load((DEPLOY / "grafana-influxdb.yaml").read_text()) == usual
    (provider,) = json.loads((provisioning / "dashboards" / "forebay.yaml").read_text())[
        "providers"
    ]
    assert mounts["../dashboards/json"] == provider["options"]["path"]
