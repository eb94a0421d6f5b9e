"""Advice in an operator's words."""

from collections.abc import Sequence
from itertools import groupby

from forebay.config.outlets.crests import CrestGates
from forebay.config.outlets.rated import GateTable, Pumps
from forebay.config.reservoirs import Reservoir
from forebay.records import GateSetting
from forebay.units import UnitSystem

_NOUNS: dict[type, str] = {CrestGates: "gate", GateTable: "gate", Pumps: "pump"}


def label_of(rule: str, reservoir: Reservoir) -> str:
    return reservoir.rules[rule].label or f"the {_words(rule)}"


def say_position(above_curve_m: float, units: UnitSystem) -> str:
    if abs(units.convert(above_curve_m, "m")) < 0.005:
        return "pool on the rule curve"
    side = "above" if above_curve_m > 0 else "below"
    return f"pool {units.say(abs(above_curve_m), 'm')} {side} the rule curve"


def say_opening(opening: float, unit: str, units: UnitSystem) -> str:
    if unit == "running":
        return "on" if opening else "off"
    return units.say(opening, "m") if unit == "m" else f"{round(opening * 100, 1):g} %"


def say_moves(settings: Sequence[GateSetting], reservoir: Reservoir, units: UnitSystem) -> str:
    """Such as "open gates 2 and 3 to 0.50 m". Empty where nothing moves."""

    def move(setting: GateSetting) -> tuple[int, str, float]:
        verb = "set"
        if setting.measured is not None:
            verb = "open" if setting.opening > setting.measured else "close"
        return list(reservoir.outlets).index(setting.outlet), verb, -setting.opening

    phrases = []
    moving = sorted((each for each in settings if each.opening != each.measured), key=move)
    for (_, verb, _), group in groupby(moving, key=move):
        first, *others = group
        what = say_gates(first.outlet, [each.gate for each in (first, *others)], reservoir)
        to = say_opening(first.opening, first.unit, units)
        if first.unit == "running":
            phrases.append(f"{'start' if first.opening else 'stop'} {what}")
        else:
            phrases.append(f"{verb} {what} to {to}" if first.opening else f"shut {what}")
    return ", ".join(phrases)


def say_gates(name: str, numbers: list[int], reservoir: Reservoir) -> str:
    outlet = reservoir.outlets[name]
    label = outlet.label or _words(name)
    if outlet.count == 1:
        return outlet.label or f"the {label}"
    *most, last = map(str, numbers)
    listed = f"{', '.join(most)} and {last}" if most else last
    if not (noun := _NOUNS.get(type(outlet))):
        return f"{label} {listed}"
    alone = sum(_NOUNS.get(type(each)) == noun for each in reservoir.outlets.values()) == 1
    return f"{'' if alone else label + ' '}{noun}{'s' if most else ''} {listed}"


def say_outlet(name: str, reservoir: Reservoir) -> str:
    return reservoir.outlets[name].label or f"the {_words(name)}"


def _words(name: str) -> str:
    return name.replace("-", " ").replace("_", " ")
