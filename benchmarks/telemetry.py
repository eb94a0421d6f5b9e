"""The sample dam with many more gauges, all on MQTT, and what they read."""

import math
import shutil
import tomllib

import tomli_w

from forebay.config.loading import load_site, merged
from forebay.config.templates import template_folder

_OF_PORTS = ("port", "address", "index", "pattern", "interval")


def write_site(folder, gauges, changes):
    """Of those that are added, one in four is a rain gauge, and the rest stages with an alarm."""
    shutil.copytree(template_folder("dam"), folder)
    document = tomllib.loads((folder / "site.toml").read_text(encoding="utf-8"))
    del document["ports"]
    for number in range(gauges - len(document["gauges"])):
        if number % 4 == 0:
            document["gauges"][f"rain-{number}"] = {"type": "rain-total", "unit": "mm"}
            continue
        document["gauges"][name := f"stage-{number}"] = {"type": "level", "unit": "m"}
        document.setdefault("alarms", {})[name] = {"high": {"above": "2.1 m", "priority": "high"}}
    for name, gauge in document["gauges"].items():
        kept = {key: value for key, value in gauge.items() if key not in _OF_PORTS}
        document["gauges"][name] = kept | {"topic": f"field/{name}"}
    (folder / "site.toml").write_text(tomli_w.dumps(merged(document, changes)), encoding="utf-8")
    return load_site(folder)


def value_of(name, gauge, since_s):
    """In the gauge's own unit, under a drizzle of 2 mm a day."""
    rain_mm, ripple_m = 2 * since_s / 86400, round(0.02 * math.sin(since_s * 0.37), 3)
    match gauge.type:
        case "rain-total":
            return int(rain_mm / 0.2) % 512 if gauge.unit == "tips" else round(rain_mm, 1)
        case "rain-siphon":
            return round(rain_mm % 50, 1)
        case "level":
            return (24.0 if name == "pool" else 2.0) + ripple_m
    return 10.0 if name == "valve" else 0.0
