"""Real water control manuals, against their authors' own results."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from forebay.basin.network import Basin
from forebay.config.loading import load_site
from forebay.records import Advice
from references import CFS, FT, columns, data_folder
from sites import HEAD, Bench

MENDOCINO = """
[site]
name = "Lake Mendocino"
step = "1 d"
look_back = "0 d"

[gauges]
pool = { type = "level", unit = "ft" }
inflow = { type = "flow", unit = "cfs" }
west-fork = { type = "flow", unit = "cfs" }
flood-release = { type = "flow", unit = "cfs" }
supply = { type = "flow", unit = "cfs" }
spill = { type = "flow", unit = "cfs" }
evaporation = { type = "flow", unit = "acre-ft/d" }

[reservoirs.mendocino]
storage = "DATA/reservoir.csv"
level_gauge = "pool"
inflow_gauge = "inflow"
wave_noise = "0.001 mm"
withdrawals.evaporation.flow_gauge = "evaporation"
rule_curve = "conservation"
recovery_time = "1 d"
clearance = "0 %"
zones = [
    { name = "conservation", top = "DATA/guide_curve.csv", rules = STACK },
    { name = "flood", top = "779 ft", rules = STACK },
]

[reservoirs.mendocino.outlets.tunnel]
type = "valve"
capacity = "DATA/outlet_capacity.csv"
step = "0 %"
flow_gauge = "flood-release"

[reservoirs.mendocino.outlets]
supply = { type = "metered", flow_gauge = "supply", on_top = true }
spillway = { type = "metered", flow_gauge = "spill" }

[reservoirs.mendocino.rules.spring-ramp]
type = "ramp"
down = "50 cfs/d"
ignores = ["spillway"]
when = [{ from = "14 Mar", to = "14 May" }, { of = "release", below = "250 cfs" }]

[reservoirs.mendocino.rules.ramp]
type = "ramp"
ignores = ["spillway"]
down.table = "DATA/ramp_rates.csv"
down.by = "release"
down.column = "max decrease"
down.interpolate = "step"

[reservoirs.mendocino.rules.pool-cap]
type = "maximum"
ignores = ["spillway", "supply"]
flow = { table = "DATA/max_release.csv", interpolate = "step" }
""".replace("STACK", '["spring-ramp", "ramp", "pool-cap", "rising", "falling-low", "falling-high"]')

for name, column, trend, pool in (
    ("rising", "rising", "rising", ""),
    ("falling-low", "falling pool below 755ft", "falling", ', { below = "755 ft" }'),
    ("falling-high", "falling pool above 755ft", "falling", ', { above = "755 ft" }'),
):
    MENDOCINO += f"""
[reservoirs.mendocino.rules.{name}]
type = "maximum"
ignores = ["spillway", "supply"]
when = [{{ gauge = "west-fork", is = "{trend}", margin = "0 cfs" }}{pool}]
flow.table = "DATA/west_fork_limit.csv"
flow.gauge = "west-fork"
flow.column = "max release {column}"
flow.interpolate = "step-up-to"
"""


def test_lake_mendocino_s_flood_release_on_every_flood_day(tmp_path):
    """Each day's release is decided at that day's start, from the reference state then."""
    folder = data_folder("lake-mendocino")
    (tmp_path / "site.toml").write_text(MENDOCINO.replace("DATA", folder.as_posix()))
    days, survey = (columns((folder / name).read_text()) for name in ("daily.csv", "reservoir.csv"))
    levels_ft = np.interp(days["ref_storage_acft"], survey["storage_acft"], survey["elevation_ft"])
    flood_cfs = days["ref_flood_release_cfs"]
    site, start_s = load_site(tmp_path), datetime(1984, 12, 31, tzinfo=UTC).timestamp()
    found_cfs, bench = np.full(len(levels_ft) - 2, np.nan), None
    for day in range(1, len(levels_ft)):
        if not (flood_cfs[day : day + 4] > 0).any():  # the rules remember no further back
            bench = None
            continue
        bench = bench or Bench(site, start_s + 86400 * (day - 1), on_watch=False)
        today = {
            "inflow": "inflow_cfs",
            "west-fork": "west_fork_cfs",
            "supply": "ref_supply_release_cfs",
            "spill": "ref_spill_cfs",
            "evaporation": "ref_evaporation_acft",
        }
        readings = {gauge: float(days[name][day]) for gauge, name in today.items()}
        readings["flood-release"] = float(np.nan_to_num(flood_cfs[day - 1]))
        bench.step(pool=float(levels_ft[day - 1]), **readings)
        if day > 1:
            found_cfs[day - 2] = bench.last(Advice).release_m3s / CFS
    found_cfs -= days["ref_supply_release_cfs"][2:] + days["ref_spill_cfs"][2:]
    floods = flood_cfs[2:] > 0
    assert floods.sum() == 1758
    assert_allclose(found_cfs[floods], flood_cfs[2:][floods], atol=1)


DAMS = [("mossyrock", "778.5 ft", "35 h", 1), ("detroit", "1565 ft", "23.3 h", 70)]


@pytest.mark.parametrize(("dam", "top", "recession", "tolerance_cfs"), DAMS)
def test_the_surcharge_rule_gives_every_cell_of_the_corps_table(
    tmp_path, dam, top, recession, tolerance_cfs
):
    folder = data_folder(f"esrd-{dam}")
    table = f'"{folder.as_posix()}/reservoir.csv"'
    capacity = f"capacity = {table}"
    if dam == "mossyrock":
        capacity = 'capacity = "1e6 cfs", intake = "622 ft"'
    (tmp_path / "site.toml").write_text(
        f"{HEAD}[reservoirs.dam]\nstorage = {table}\nrule_curve = 'all'\n"
        f'zones = [{{ name = "all", top = "{top}", rules = ["esrd"] }}]\n'
        f'outlets.gates = {{ type = "valve", {capacity} }}\n'
        f'rules.esrd = {{ type = "induced-surcharge", top = "{top}", recession = "{recession}" }}'
    )
    cells = columns((folder / "release_table.csv").read_text())
    basin = Basin(load_site(tmp_path).site)
    state = basin.start(0.0, members=len(cells["inflow_cfs"]))
    storage_m3 = basin.pools["dam"].curve.storage_m3(cells["elevation_ft"] * FT)
    pool = replace(state.pools["dam"], storage_m3=storage_m3, inflow_m3s=cells["inflow_cfs"] * CFS)
    least_m3s = basin.decide(state, {"dam": pool})["dam"].weighing.ranges.low_m3s[-1]
    assert_allclose(least_m3s / CFS, cells["min_release_cfs"], atol=tolerance_cfs)


@pytest.mark.parametrize(("dam", "top", "recession", "tolerance_cfs"), DAMS)
def test_the_surcharge_study_gives_the_corps_table(forebay, dam, top, recession, tolerance_cfs):
    folder = data_folder(f"esrd-{dam}")
    cells = columns((folder / "release_table.csv").read_text())
    for row in np.linspace(0, len(cells["inflow_cfs"]) - 1, 12).astype(int):
        _, out, _ = forebay(
            "study", "surcharge", folder / "reservoir.csv", "--top", top, "--recession", recession,
            "--level", f"{cells['elevation_ft'][row]} ft",
            "--inflow", f"{cells['inflow_cfs'][row]} cfs", "--json",
        )  # fmt: skip
        found_cfs = json.loads(out)["release_m3s"] / CFS
        assert found_cfs == pytest.approx(cells["min_release_cfs"][row], abs=tolerance_cfs)
