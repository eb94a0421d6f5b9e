"""A small fictional dam on every kind of wire, and drills on it."""

from sites import HEAD

WIRED = (
    HEAD
    + """
[mqtt]
url = "mqtt://192.0.2.7"

[ports]
bus = { protocol = "sdi12", url = "/dev/none" }
plc = { protocol = "modbus-tcp", url = "socket://192.0.2.7:502" }

[gauges]
pool = { type = "level", unit = "m", port = "bus", address = "0", interval = "5 min" }
counter = { type = "rain-total", unit = "mm", port = "bus", address = "1", interval = "5 min" }
hill = { type = "rain-increment", unit = "mm", topic = "hill", interval = "5 min" }
river = { type = "level", unit = "m", topic = "river", rating = { a = 20.0, h0 = "0 m", b = 1.5 } }
at = { type = "gate-position", unit = "%", port = "plc", address = 1, register = 0, interval = "1 min" }
inflow = { type = "flow", unit = "m3/s", port = "plc", address = 1, register = 1, format = "float32", interval = "5 min" }
remote = { type = "contact", topic = "remote" }

[actuators.hoist]
port = "plc"
address = 1
register = 10
unit = "%"
scale = 0.1
stop = { register = 0 }
remote = "remote"

[forecast]
enabled = false

[catchments.slope]
area = "1 km2"
rain = ["hill", "counter"]
loss = { method = "initial-constant", initial = "0 mm", rate = "0 mm/h" }
transform = { method = "nash", n = 2, k = "1 h" }

[reservoirs.box]
to = "ford"
storage = [["level_m", "storage_m3"], [100, 0], [120, 20e6]]
level_gauge = "pool"
inflow_gauge = "inflow"
rule_curve = "supply"
dead_band = "5 m3/s"
zones = [{ name = "supply", top = "110 m" }, { name = "flood", top = "118 m" }]
control = { mode = "supervised", siren = "none" }

[reservoirs.box.outlets.valve]
type = "valve"
capacity = [["level_m", "flow_m3s"], [100.5, 100], [120, 100]]
step = "2 %"
travel_time = "5 min"
position_gauges = ["at"]
actuators = ["hoist"]

[control_points.ford]
gauge = "river"
"""  # noqa: E501
)


def write(folder, scenario, site=WIRED):
    (folder / "site.toml").write_text(site)
    (folder / "drill.toml").write_text('site = "site.toml"\n' + scenario)
    return folder / "drill.toml"
