"""Column headings: what a column holds, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass

from forebay import units
from forebay.units import Dimension

# Words that say nothing about which quantity a column holds.
_FILLERS = {"pool", "reservoir", "lake", "water", "surface", "total", "gross", "the", "of", "rate"}
_PROCESSING = {"avg", "mean", "tot", "sum", "max", "smp"}  # as in a logger's Level_cm_Avg


@dataclass(frozen=True)
class Role:
    """A quantity that a table may hold, and the names it goes by, best first."""

    names: tuple[str, ...]
    dimension: Dimension | None = None

    @property
    def example(self) -> str:
        unit = self.dimension.examples.replace(",", " ").split()[0] if self.dimension else ""
        return self.names[0].replace(" ", "_") + (f" ({unit})" if unit else "")


def _role(names: str, dimension: Dimension | None = None) -> Role:
    return Role(tuple(names.split(", ")), dimension)


LEVEL = _role("level, elevation, elev, stage, gauge height, gage height, height, wse, el, z, h",
              units.LENGTH)  # fmt: skip
STORAGE = _role("storage, volume, capacity, contents, content, stor, vol, s, v", units.VOLUME)
AREA = _role("area, a", units.AREA)
OUTFLOW = _role("outflow, discharge, release, flow, spill, capacity, release capacity, "
                "outlet capacity, qout, q, o", units.FLOW)  # fmt: skip
LIFT = _role("lift, head, static head, h", units.LENGTH)
INFLOW = _role("inflow, qin, flow, discharge, streamflow, runoff, q, i", units.FLOW)
OPENING = _role("opening, gate opening, position", units.LENGTH)
SHARE_OPEN = Role(OPENING.names, units.SHARE)
ORDINATE = _role("flow, ordinate, discharge, runoff, q, u", units.UNIT_FLOW)
ELAPSED = _role("time, elapsed time, elapsed, t", units.DURATION)
TIME = _role("time, timestamp, datetime, date time, time stamp, date and time, measured")
DATE = _role("date, day")


def words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W_]+|%", text.lower())


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # lower case, one space between words, without the unit
    unit: str

    @classmethod
    def parse(cls, text: str) -> "Heading":
        if match := re.fullmatch(r"(.+?)[\s_]*[(\[](.+)[)\]]", text[:200]):
            return cls(text, " ".join(words(match[1])), match[2].strip())
        parts = words(text[:200])
        if len(parts) > 2 and parts[-1] in _PROCESSING and is_unit(parts[-2]):
            return cls(text, " ".join([*parts[:-2], parts[-1]]), parts[-2])
        for cut in range(1, len(parts)):
            unit = " ".join(parts[cut:])
            if is_unit(unit):
                return cls(text, " ".join(parts[:cut]), unit)
            if parts[cut] == "in" and is_unit(unit[3:]):  # "Level in m"
                return cls(text, " ".join(parts[:cut]), unit[3:])
        return cls(text, " ".join(parts), "")

    def rank_as(self, role: Role) -> int | None:
        """How well this heading names the role, from 0 down; None if it does not."""
        name = " ".join(word for word in self.name.split() if word not in _FILLERS)
        if not name and role is LEVEL and self.name in {"pool", "water surface"}:
            name = "level"
        for candidate in (self.name, name):
            if candidate in role.names:
                return role.names.index(candidate)
        return None


def is_unit(text: str) -> bool:
    return any(units.size_of(text, dimension) for dimension in units.DIMENSIONS)
