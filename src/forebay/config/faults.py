"""Turning what is wrong with a site file into sentences that name the place and the mend."""

import re
from dataclasses import dataclass
from typing import Any

from pydantic_core import ErrorDetails

from forebay.config.fields import UnknownKey
from forebay.errors import InputError, suggest

Place = tuple[str | int, ...]

_TAG_KEYS = ("type", "protocol", "method")
_KINDS = {
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a plain number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
    "model_attributes_type": "a table of keys",
}
_LIMITS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


@dataclass(frozen=True)
class Fault:
    place: Place
    message: str

    def describe(self, source: str, text: str = "") -> str:
        line = self.line_in(text)
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in self.place)
        where = source + f", line {line}" * bool(line and key)
        return ": ".join(filter(None, [where, key.lstrip("."), self.message]))

    def line_in(self, text: str) -> int:
        """The line of this key in the TOML, or of the nearest table around it; 0 if unknown."""
        table: Place = ()
        repeats: dict[Place, int] = {}
        best = (0, 0)
        for number, line in enumerate(text.splitlines(), start=1):
            if header := re.match(r"\s*(\[\[?)([\w\s.\"'-]+)\]\]?\s*(#|$)", line):
                path = table = _dotted(header[2])
                if header[1] == "[[":
                    repeats[table] = repeats.get(table, -1) + 1
                    path = table = (*table, repeats[table])
            elif assignment := re.match(r"\s*([\w\s.\"'-]+)=", line):
                path = table + _dotted(assignment[1])
            else:
                continue
            shared = min(len(path), len(self.place))
            if path[:shared] == self.place[:shared]:
                best = max(best, (shared, -number))
        return -best[1]


class SiteError(InputError):
    def __init__(self, faults: list[Fault], source: str = "the site", text: str = "") -> None:
        faults = (
            sorted(faults, key=lambda fault: fault.line_in(text)) if len(faults) < 200 else faults
        )
        lines = [fault.describe(source, text) for fault in faults[:200]]
        more = [f"and {len(faults) - 200} more"] if len(faults) > 200 else []
        super().__init__("\n".join(lines + more))
        self.faults = faults


def _dotted(key: str) -> Place:
    return tuple(a or b or c for a, b, c in re.findall(r"\"([^\"]*)\"|'([^']*)'|([\w-]+)", key))


def faults_of(errors: list[ErrorDetails], document: dict[str, Any]) -> list[Fault]:
    # A misspelt key is one fault, not an unknown key and a missing one.
    meant = {
        (*error["loc"][:-1], key)
        for error in errors
        if isinstance(error["input"], UnknownKey)
        for key in error["input"].known
        if f'"{key}"' in suggest(str(error["loc"][-1]), error["input"].known)
    }
    faults = []
    for error in errors:
        if not (error["type"] == "missing" and error["loc"] in meant):
            place = _as_written(error["loc"], document)
            if error["type"].startswith("union_tag"):
                place += (error["ctx"]["discriminator"].strip("'"),)
            faults += [Fault(place, line) for line in _message(error).splitlines()]
    return list(dict.fromkeys(faults))


def _as_written(location: Place, document: dict[str, Any]) -> Place:
    """Pydantic's location without the union tags that it puts in."""
    place: list[str | int] = []
    node: Any = document
    tagged = False
    for part in location:
        if isinstance(node, dict) and not tagged and any(node.get(k) == part for k in _TAG_KEYS):
            tagged = True
        elif isinstance(node, dict) and part != "[key]":
            place.append(part)
            node, tagged = node.get(part), False
        elif isinstance(node, list) and isinstance(part, int):
            place.append(part)
            node = node[part] if part < len(node) else None
    return tuple(place)


def _message(error: ErrorDetails) -> str:
    kind, found, detail = error["type"], error["input"], error.get("ctx", {})
    if isinstance(found, UnknownKey):
        return f"is not a known key; {suggest(str(error['loc'][-1]), found.known)}"
    if kind == "value_error":
        # The table reader names a command's option, and a site file has a key for that.
        return re.sub(
            r'--unit "(.*)=UNIT"', r'{ file = ..., unit = { "\1" = "UNIT" } }', str(detail["error"])
        )
    if kind in ("missing", "union_tag_not_found"):
        return "is missing; add it"
    if kind in ("union_tag_invalid", "literal_error", "enum"):
        choices = re.findall(r"'([^']*)'", detail.get("expected_tags") or detail["expected"])
        word = str(detail.get("tag", found))
        return f'"{word}" is not known; {suggest(word, choices)}'
    if kind in _KINDS:
        return f"must be {_KINDS[kind]}"
    for key, phrase in _LIMITS.items():
        if key in detail:
            return f"must be {phrase} {detail[key]:g}" + (" (in SI)" if detail[key] else "")
    return error["msg"][0].lower() + error["msg"][1:]
