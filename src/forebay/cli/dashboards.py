"""forebay dashboards"""

from pathlib import Path
from typing import Annotated

from typer import Option

from forebay.cli.options import SitePath
from forebay.errors import InputError


def dashboards(
    site: SitePath,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write them in.")],
    served_from: Annotated[
        str | None,
        Option(metavar="DIR", help="Where Grafana sees the JSON. [default: json, in --out]"),
    ] = None,
) -> None:
    """Write Grafana dashboards and provisioning for a site's InfluxDB and units."""
    from forebay.cli.files import replacing
    from forebay.config.loading import load_site
    from forebay.console import grafana

    site_file = load_site(site)
    if (influxdb := site_file.site.influxdb) is None:
        raise InputError(
            f"{site_file.path}: has no [influxdb], which Grafana reads; add it, with a url and a "
            "database"
        )
    served_from = served_from or str((out / "json").resolve())
    files = grafana.dashboards(site_file.site) | grafana.provisioning(site_file.site, served_from)
    for name, text in files.items():
        try:
            (out / name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--out: {out} cannot be written ({error.strerror})") from None
        with replacing(out / name, [site_file.path]) as file:
            file.write(text)
    print(f"Wrote {len(files)} files. Start Grafana with")
    print(f"  GF_PATHS_PROVISIONING={(out / 'provisioning').resolve()}")
    if secret := influxdb.token or influxdb.password:
        print(f"  {grafana.secret_variable(secret)} set to InfluxDB's token or password")
