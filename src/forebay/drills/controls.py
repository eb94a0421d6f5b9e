"""A site with actuators and a siren added, so that its gates can be worked from the console."""

import copy
from typing import Any

from forebay.config.outlets.base import Operated
from forebay.config.site import Site


def with_controls(document: dict[str, Any], site: Site) -> dict[str, Any]:
    document = copy.deepcopy(document)
    actuators, gauges = document.setdefault("actuators", {}), document["gauges"]
    for name, reservoir in site.reservoirs.items():
        written = document["reservoirs"][name]
        for key, outlet in reservoir.outlets.items():
            if not (isinstance(outlet, Operated) and outlet.position_gauges):
                continue
            written["outlets"][key]["actuators"] = [f"{e}-drive" for e in outlet.position_gauges]
            for each in outlet.position_gauges:
                kind, unit = site.gauges[each].type, site.gauges[each].unit
                gauges[each] = {"type": kind, "unit": unit, "topic": f"plc/{each}"}
                actuators[f"{each}-drive"] = {
                    "topic": f"plc/{each}/set",
                    "unit": unit,
                    "stall_after": "3 min",
                }
            siren = f"{name}-siren"
            gauges[siren] = {"type": "contact", "topic": f"plc/{siren}"}
            actuators[siren] = {"topic": f"plc/{siren}/set"}
            sounding = {"actuator": siren, "gauge": siren, "clearance": "4 min", "covers": "2 h"}
            written["control"] = {"mode": "supervised", "siren": sounding}
    return document
