"""How a scenario names the parts of a site."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, get_args

from pydantic import AfterValidator, PlainValidator, ValidationInfo

from forebay.config.fields import Context
from forebay.config.gauges import AnyGauge
from forebay.config.outlets.base import Operated
from forebay.config.outlets.rated import Metered
from forebay.config.site import Site
from forebay.errors import InputError, suggest

Known = Callable[[Site], Collection[str]]
_TYPES = {name for kind in get_args(AnyGauge) for name in get_args(kind.__annotations__["type"])}


@dataclass(frozen=True)
class AtSite(Context):
    site: Site


def site_of(info: ValidationInfo) -> Site:
    assert isinstance(info.context, AtSite)
    return info.context.site


def outlets_of(site: Site) -> dict[str, tuple[str, str]]:
    """By names like "alder.spillway": the reservoir and the outlet."""
    return {f"{n}.{key}": (n, key) for n, each in site.reservoirs.items() for key in each.outlets}


def gates_of(site: Site) -> dict[str, tuple[str, str, int]]:
    """Likewise, with the gate, by names like "alder.spillway.2"."""
    return {
        f"{name}.{gate}": (dam, key, gate)
        for name, (dam, key) in outlets_of(site).items()
        if isinstance(outlet := site.reservoirs[dam].outlets[key], Operated | Metered)
        for gate in range(1, outlet.count + 1)
    }


def gauges_of(*kinds: type) -> Known:
    return lambda site: [name for name, each in site.gauges.items() if isinstance(each, kinds)]


def matching(given: object, known: Collection[str], what: str) -> list[str]:
    """One name or a list. "*" stands for any text, and an outlet for all its gates."""
    found = []
    for name in map(str, given if isinstance(given, list) else [given]):
        exact = [name] if name in known else [e for e in known if e.rpartition(".")[0] == name]
        like = exact or [each for each in known if fnmatchcase(each, name.replace("[", "[[]"))]
        if not like and not name.startswith("*"):
            raise InputError(f'the site has no {what} "{name}"; {suggest(name, known)}')
        found += like
    return list(dict.fromkeys(found))


def some(what: str, known: Known) -> PlainValidator:
    """Among gauges, a type stands for all that are of it."""

    def parse(given: object, info: ValidationInfo) -> list[str]:
        site, found = site_of(info), []
        names = known(site)
        for name in map(str, given if isinstance(given, list) else [given]):
            if "gauge" in what and name in _TYPES and name not in names:
                found += [n for n, each in site.gauges.items() if each.type == name and n in names]
            else:
                found += matching(name, names, what)
        return list(dict.fromkeys(found))

    return PlainValidator(parse)


def one(what: str, known: Known) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        if name not in (names := known(site_of(info))):
            raise InputError(f'the site has no {what} "{name}"; {suggest(name, names)}')
        return name

    return AfterValidator(check)


Dams = Annotated[list[str], some("reservoir", lambda site: site.reservoirs)]
Dam = Annotated[str, one("reservoir", lambda site: site.reservoirs)]
Gates = Annotated[list[str], some("gate", gates_of)]
Gauges = Annotated[list[str], some("gauge", lambda site: site.gauges)]
