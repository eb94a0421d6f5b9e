"""Reading the site file of a running service again."""

import logging
from collections.abc import Iterable
from pathlib import Path

from forebay.config.advisories import advisories
from forebay.config.loading import SiteFile, load_site
from forebay.errors import InputError

log = logging.getLogger(__name__)


def reread(in_force: SiteFile, path: Path) -> SiteFile:
    """`path` is the file that whoever asked has in mind."""
    if path.resolve() != in_force.path.resolve():
        raise InputError(f"the service runs on {in_force.path.resolve()}; edit and reload that")
    site_file = load_site(in_force.path)
    old, new = in_force.site, site_file.site
    listens_alike = old.http.model_copy(update={"public_page": new.http.public_page}) == new.http
    if not listens_alike or old.exercise != new.exercise:
        section = "exercise" if listens_alike else "http"
        raise InputError(
            f"{site_file.path}: a change to [{section}] needs a restart; undo it, or restart"
        )
    for warning in advisories(site_file):
        log.warning("%s", warning)
    return site_file


def require_stops_can_follow(in_force: SiteFile, new: SiteFile, owed: Iterable[str]) -> None:
    """`owed` are the actuators that a stop has not reached."""
    for name in owed:
        if new.site.actuators.get(name) != in_force.site.actuators[name]:
            raise InputError(
                f"{new.path}: actuators.{name}: is changed, and a stop has not yet reached it; "
                "mend its link first, or stop it at its own panel and restart the service"
            )
