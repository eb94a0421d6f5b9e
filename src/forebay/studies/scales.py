"""The unit in which a person reads each of a study's keys."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from forebay.studies.findings import Value
from forebay.units import ACRE_FOOT_M3, ACRE_M2, CFS_M3S, FOOT_M, UnitSystem

# By a key's ending: the units for larger and larger values, then the US one.
_UNITS: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "m3s_mm": ({"m³/s per mm": 1}, {"cfs per in": CFS_M3S / 25.4}),
    "kg_m3": ({"kg/m³": 1}, {"lb/ft³": 16.018463}),
    "mm_h": ({"mm/h": 1}, {"in/h": 25.4}),
    "mm_d": ({"mm/d": 1}, {"in/d": 25.4}),
    "m_s": ({"m/s": 1}, {"ft/s": FOOT_M}),
    "m3s": ({"m³/s": 1}, {"cfs": CFS_M3S}),
    "m3": ({"m³": 1, "Mm³": 1e6}, {"acre-ft": ACRE_FOOT_M3}),
    "m2": ({"m²": 1, "ha": 1e4, "km²": 1e6}, {"ft²": FOOT_M**2, "acre": ACRE_M2}),
    "mm": ({"mm": 1}, {"in": 25.4}),
    "m": ({"m": 1}, {"ft": FOOT_M}),
    "s": ({"s": 1, "min": 60, "h": 3600}, {}),
    "share": ({"%": 0.01}, {}),
}


class Scale(NamedTuple):
    name: str
    unit: str
    size: float

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def say(self, value: Value) -> str:
        if value is None or isinstance(value, bool | str):
            return {None: "-", True: "yes", False: "no"}.get(value, str(value))  # type: ignore[arg-type]
        if not (shown := value / self.size) or (isinstance(value, int) and self.size == 1):
            return f"{shown + 0.0:.0f}"
        if self.unit in ("m", "ft"):
            return f"{round(shown, 2) + 0.0:.2f}"
        places = 3 - math.floor(math.log10(abs(shown)))
        if not -9 < places < 8:
            return f"{shown:.3g}"
        text = f"{shown:.{max(places, 0)}f}"
        return text.rstrip("0").rstrip(".") if places > 0 else text


def split_key(key: str) -> tuple[str, str]:
    """Its name, and the ending that gives its unit."""
    ending = next((each for each in _UNITS if key.endswith(f"_{each}")), "")
    return key.removesuffix(f"_{ending}") if ending else key, ending


def scale_of(key: str, values: Iterable[Value], system: UnitSystem) -> Scale:
    name, ending = split_key(key)
    si, us = _UNITS.get(ending, ({"": 1.0}, {}))
    sizes = list((us if us and system is UnitSystem.US else si).items())
    largest = max((abs(each) for each in values if isinstance(each, float | int)), default=0.0)
    unit, size = [sizes[0], *(each for each in sizes if largest >= each[1])][-1]
    return Scale(name.replace("_", " "), unit, size)
