import json
import os
import pty
import random
import re
from pathlib import Path

from field import Drizzle, Radio, river, stored, values
from forebay.operator.rations import Rations
from forebay.records import Reading
from servers import Forebay, wait_for


def most_memory_mb(service):
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) / 1024


def test_junk_is_refused_and_the_other_gauges_carry_on(tmp_path, mosquitto):
    ours, theirs = pty.openpty()
    port = f'[ports.well]\nprotocol = "line"\nurl = "{os.ttyname(theirs)}"\n'
    gauge = '[gauges.well]\ntype = "level"\nunit = "m"\nport = "well"\n'
    (tmp_path / "site.toml").write_text(river(mosquitto, more=port + gauge))
    data, chance, service = tmp_path / "data", random.Random(1), Forebay(tmp_path)
    service.options = "--log-format", "json"
    with (
        Radio(mosquitto) as radio,
        Radio(mosquitto) as wild,
        service,
        os.fdopen(ours, "wb") as line,
    ):
        before_mb = most_memory_mb(service)
        with Drizzle(lambda _: radio.read("hill", 0.0001), 0.02) as rain:
            wild.send("stage", "[" * 60_000)
            wild.send("stage", b"1" * 100_000_000)
            for _ in range(5000):
                wild.post("stage", b"?" + chance.randbytes(40))
            wild.read("stage", 1.5)
            line.write(b"7" * 20_000_000 + b"\r\n2.5\r\n")
            line.flush()
            rain.go_on(5)
        wait_for(lambda: len(values(data, "hill")) == rain.sent and values(data, "well"))
        wait_for(lambda: 1.5 in values(data, "stage"))
        refused = service.metrics()["forebay_refused_readings_total mqtt"]
        assert most_memory_mb(service) - before_mb < 60
        assert service.stop() == 0
    os.close(theirs)
    nested, huge, *junk, _ = stored(data, "stage")
    assert nested.note == "the message is neither a number nor valid JSON"
    assert huge.note == "the message is over the limit of 64 kB"
    assert len(junk) + refused == 5000
    assert refused > 4500
    assert values(data, "well") == [2.5]
    log = [json.loads(each) for each in service.log.read_text().splitlines()]
    said = next(each for each in log if each.get("kind") == "Measurement" and "stage" in str(each))
    assert (said["level"], said["event"]["gauge"]) == ("warning", "stage")
    assert any(each.get("link") == "mqtt" for each in log)


def test_a_backlog_passes_whole_and_an_endless_flood_at_twenty_a_second():
    rations, reading = Rations(), Reading("hill", 0.2, 0.0)
    assert rations.within([reading] * 100_000, 0.0) == [reading] * 100_000
    rations.within([reading] * 1000, 0.0)
    passed = rations.within([reading] * 1000 + [Reading("other", 1.0, 0.0)], 3.0)
    assert [each.value for each in passed] == [0.2] * 60 + [None] * 3 + [1.0]
    assert "over the limit of 20 readings a second" in passed[60].fault


def test_the_first_fault_after_a_value_is_never_held_back():
    rations, fault, value = Rations(), Reading("g", None, 0.0, fault="?"), Reading("g", 1.0, 0.0)
    assert len(rations.within([fault] * 500, 0.0)) == 100
    assert rations.within([value, fault, fault], 0.0) == [value, fault]
