"""`forebay replay` of a CSV of ten gauges, read every 10 s, and of ten times as much."""

import math
import tempfile
from pathlib import Path

from measuring import run_command

from forebay.records import iso_time

START_S, READINGS = 1767225600, 200_000
STAGES, RAIN = [f"stage-{n}" for n in range(5)], [f"rain-{n}" for n in range(5)]
SITE = (
    '[site]\nname = "Telemetry (fictional)"\n'
    + "".join(f'[gauges.{name}]\ntype = "level"\nunit = "m"\n' for name in STAGES)
    + "".join(f'[gauges.{name}]\ntype = "rain-total"\nunit = "mm"\n' for name in RAIN)
)


def write_record(path, readings):
    with path.open("w") as file:
        file.write("time,gauge,value\n")
        for scan in range(readings // 10):
            time, level_m = iso_time(START_S + 10 * scan), 2 + math.sin(scan / 900)
            file.writelines(f"{time},{name},{level_m:.3f}\n" for name in STAGES)
            file.writelines(f"{time},{name},{scan // 90 * 0.2:.1f}\n" for name in RAIN)


def figures():
    with tempfile.TemporaryDirectory() as scratch:
        (site := Path(scratch, "site.toml")).write_text(SITE)
        for readings in (READINGS, 10 * READINGS):
            write_record(record := Path(scratch, "record.csv"), readings)
            span_s, memory_mb = run_command("replay", site, record)
            yield (
                f"Replaying {readings:,} readings from a CSV",
                f"{span_s:.1f} s, {readings / span_s:,.0f} a second, {memory_mb:.0f} MB",
            )
