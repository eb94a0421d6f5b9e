"""Control rooms that are quick to set up, for the many small tests of commands."""

from forebay.records import Move
from plant import CALM, GATED, Room
from sites import HEAD

NO_SIREN = GATED.replace('{ actuator = "siren", gauge = "horn", clearance = "2 min" }', '"none"')
NO_SIREN = NO_SIREN.replace('siren = { topic = "set/siren" }\n', "")
# Its positions are sent only when they change.
ON_CHANGE = NO_SIREN.replace(', interval = "10 s"', "")

# Two pumps lift from the box to a pool that has a high-level switch.
PUMPED = (
    HEAD
    + """
[gauges]
pool = { type = "level", unit = "m" }
probe = { type = "contact" }
on-1 = { type = "contact" }
on-2 = { type = "contact" }

[actuators]
pump-1 = { topic = "set/1" }
pump-2 = { topic = "set/2" }

[reservoirs.upper]
storage = [["level_m", "storage_m3"], [100, 0], [120, 20e6]]
crest = "119 m"
high_level_switches = [{ gauge = "probe", level = "118.5 m" }]

[reservoirs.box]
to = "upper"
storage = [["level_m", "storage_m3"], [0, 0], [10, 1e6]]
level_gauge = "pool"
control = { mode = "supervised", siren = "none" }

[reservoirs.box.outlets.pumps]
type = "pump"
count = 2
capacity = "5 m3/s"
intake = "1 m"
start = "5 m"
stop = "2 m"
position_gauges = ["on-1", "on-2"]
actuators = ["pump-1", "pump-2"]
"""
)
START, STOP = (Move("pumps", 1, 1.0),), (Move("pumps", 1, 0.0),)


def ready(site=NO_SIREN, usual=CALM, **field):
    """After one step, with each gauge read once. A gauge that is None is never read."""
    field = usual | {name.replace("_", "-"): value for name, value in field.items()}
    return Room(site, {name: at for name, at in field.items() if at is not None}).wait(300, 300)


def pumped(site=PUMPED, **field):
    return ready(site, {"pool": 3, "probe": 0, "on-1": 0, "on-2": 0}, **field)


def valve(*openings):
    """Moves of the first valves. One that is None stays."""
    return tuple(Move("valve", n, at) for n, at in enumerate(openings, 1) if at is not None)


def refusal(room, moves):
    """Why the moves cannot be selected; empty if they can."""
    act = room.act("select", moves=moves, reason="a test")
    return "" if act.done else act.text


def sent(room, moves):
    """The moves are operated, and their orders have gone."""
    assert room.operate(moves).done
    return room.deliver()


def standing(room):
    """The alarms of commands whose cause holds."""
    kinds = (
        "blocked", "command-failed", "stop-not-sent", "held", "jammed", "astray", "unavailable",
        "pumps-run",
    )  # fmt: skip
    found = room.engine.keeper.panel.listed()
    return sorted(each.id for each in found if each.abnormal and each.id.split(":")[1] in kinds)
