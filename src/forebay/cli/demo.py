"""forebay demo"""

import json
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Option

from forebay.cli.options import AsJson, OtherBroker, reading_option, require_unused


def demo(
    headless: Annotated[bool, Option("--headless", help="Run flat out, with no console.")] = False,
    template: Annotated[str, Option(help="dam, cascade or polder.")] = "dam",
    influx: Annotated[
        str | None, Option(metavar="URL", help="Also write to this InfluxDB 1.x.")
    ] = None,
    database: Annotated[str, Option(help="The InfluxDB database.")] = "forebay",
    mqtt: OtherBroker = None,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the journal in this new folder.")
    ] = None,
    minutes: Annotated[
        float, Option(min=0.01, max=10_000, help="How long it takes, if nobody steps in.")
    ] = 4.0,
    port: Annotated[int, Option(min=0, max=65535, help="The console's. [default: any]")] = 0,
    browser: Annotated[bool, Option(help="Open the console.")] = True,
    as_json: AsJson = False,
) -> None:
    """Run a flood through a sample site, over real wires."""
    import asyncio
    import logging

    from forebay.cli import summaries
    from forebay.cli.exercise_console import Hosting
    from forebay.cli.flood_view import watching
    from forebay.cli.logs import start_logging
    from forebay.config.links import check_broker_url, check_influx_url
    from forebay.config.loading import load_site
    from forebay.config.templates import template_folder
    from forebay.drills.demo import LENGTH_S, run_demo
    from forebay.records import iso_time
    from forebay.simulators.setting import START_S

    with reading_option("--influx"):
        influxdb = {"url": check_influx_url(influx), "database": database} if influx else None
    with reading_option("--mqtt"):
        broker_url = check_broker_url(mqtt) if mqtt else None
    require_unused("--data", data)
    site_file = load_site(template_folder(template))
    site = site_file.site
    start_logging(logging.WARNING)
    if not headless:
        print(f"Four days of flood in {minutes:g} minutes. Ctrl-C stops it.", file=sys.stderr)
    with nullcontext() if headless else watching(site, int(LENGTH_S / site.site.step_s)) as watch:
        outcome = asyncio.run(
            run_demo(
                site_file,
                lasting_s=60 * minutes,
                host=None if headless else Hosting(port, browser, "visitor"),
                watch=watch,
                broker_url=broker_url,
                influxdb=influxdb,
                folder=data,
            )
        )

    span = {"from": iso_time(START_S), "to": iso_time(START_S + LENGTH_S)}
    if as_json:
        found = summaries.as_json(site, outcome.summary)
        lowest = found["reservoirs"][[name for name in site.nodes if name in site.reservoirs][-1]]
        peaks = {k: lowest[k] for k in ("peak_inflow_m3s", "peak_outflow_m3s", "peak_level_m")}
        print(json.dumps(peaks | {"readings": outcome.readings} | span | found, indent=2))
        return
    print("\n".join(summaries.as_text(site, outcome.summary)))
    print(
        f"{outcome.readings['serial']} readings came by serial, {outcome.readings['mqtt']} by MQTT."
    )
    if influxdb:
        print(f'In InfluxDB, look in "{database}" from {span["from"]} to {span["to"]}.')
    choice = "" if template == "dam" else f" --template {template}"
    print("To start on a site of your own: forebay init my-dam" + choice)
