"""forebay doctor"""

import json
from dataclasses import asdict
from typing import Annotated

from typer import Exit, Option

from forebay.cli import options
from forebay.errors import InputError
from forebay.units import DURATION, parse_quantity


def doctor(
    site: options.SitePath,
    data: options.DataFolder = None,
    wait: Annotated[str, Option(metavar="Q", help="How long to listen for each gauge.")] = "10 s",
    as_json: options.AsJson = False,
) -> None:
    """Try every port, broker, database and clock of a site, and say what to mend."""
    import asyncio
    from collections import Counter

    from forebay.config.advisories import advisories
    from forebay.config.loading import load_site
    from forebay.console.server import require_certificate
    from forebay.operator.doctor.diagnosis import Diagnosis
    from forebay.operator.doctor.links import try_links
    from forebay.operator.doctor.machine import try_machine
    from forebay.storage.folder import is_in_use

    site_file, folder = load_site(site), options.data_folder(data, site)
    with options.reading_option("--wait"):
        if not 0 < (wait_s := parse_quantity(wait, DURATION)) <= 86400:
            raise InputError('give a time of up to a day, like "2 min"')
    found = [Diagnosis("site file", "warning", each) for each in advisories(site_file)]
    try:
        require_certificate(site_file)
    except InputError as error:
        found.append(Diagnosis("http", "failed", str(error)))
    found += try_machine(site_file.site, folder)
    found += asyncio.run(try_links(site_file, wait_s, is_in_use(folder)))
    counts = Counter(each.verdict for each in found)
    if as_json:
        print(json.dumps({"passed": not counts["failed"], "checks": list(map(asdict, found))}))
    else:
        width = max(len(each.subject) for each in found)
        for each in found:
            verdict = each.verdict.upper() if each.verdict == "failed" else each.verdict
            print(f"{verdict:9}  {each.subject:{width}}  {each.text}")
        print("\n" + ", ".join(f"{verdict}: {count}" for verdict, count in counts.most_common()))
    if counts["failed"]:
        raise Exit(1)
