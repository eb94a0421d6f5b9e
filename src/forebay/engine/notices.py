"""What is wrong with the gauges at the end of a step."""

from collections.abc import Iterator, Mapping

from forebay.engine.model import Frame, Model
from forebay.records import Notice
from forebay.units import say_duration

Standing = dict[tuple[str, str], str]  # by subject and kind

_KINDS = {"frozen": "stuck"}
_MENDED = {"silent": "is heard again", "disagreement": "its level gauges agree again"}


def standing(model: Model, frame: Frame, since_s: float) -> Standing:
    """`since_s` is when the site file came into force."""
    found: Standing = {}
    for name in model.site.gauges:
        if silence := _silence(model, name, frame.time_s, since_s):
            found[name, "silent"] = silence
            continue
        for kind, text in model.observer.logs.senders[name].troubles.items():
            found[name, kind] = text
        if name in model.site.neighbours and (
            dry := model.observer.rain.dry_among_wet(name, frame.time_s)
        ):
            found[name, "dry"] = dry
    site, say = model.site, model.site.site.units.say
    for name, belief in frame.pools.items():
        vote = belief.vote
        levels_m = [level_m for _, level_m in vote.levels_m]
        apart = vote.agreeing and max(levels_m) - min(levels_m) > site.reservoirs[name].agreement_m
        if vote.outvoted or (vote.doubted and apart):
            levels = ", ".join(f"{gauge} {say(m, 'm')}" for gauge, m in vote.levels_m)
            verdict = "no majority" if vote.disputed else "the majority is used"
            if len(vote.levels_m) == 1:
                verdict = "those that contradicted it are silent, so enter the staff gauge's level"
            elif belief.in_doubt and vote.agreeing:
                verdict = f"{' and '.join(vote.agreeing)} is used"
            found[name, "disagreement"] = f"its level gauges disagree ({levels}); {verdict}"
        for gauge, sensor in belief.sensors.items():
            if (doubt := sensor.doubt) and (gauge, "silent") not in found:
                found[gauge, _KINDS.get(doubt.kind, doubt.kind)] = f"it {doubt.cause}"
            if doubt and doubt.kind == "frozen" and belief.in_doubt:
                found[name, "stuck"] = f"{gauge} seems to be stuck: it {doubt.cause}"
    return found


def _silence(model: Model, name: str, time_s: float, since_s: float) -> str:
    sender = model.observer.logs.senders[name]
    if (until_s := sender.good_until_s) is not None and time_s <= until_s:
        return ""
    gauge = model.site.gauges[name]
    if until_s is None and (gauge.port or gauge.topic):
        until_s = since_s + gauge.silence_s
    if until_s is None or time_s <= until_s:
        return ""
    # A bucket that speaks only when it tips is silent in all dry weather.
    if gauge.type == "rain-tips" and not (gauge.port or gauge.interval_s or gauge.silent_after_s):
        return ""
    text = f"no usable reading for over {say_duration(gauge.silence_s)}"
    text += f" ({sender.fault})" if sender.fault else ""
    from_s = until_s - gauge.silence_s
    if others := [
        f'"{device}"' for device, heard_s in sender.strangers.items() if heard_s > from_s
    ]:
        text += f"; {', '.join(others)} heard meanwhile; if that is this gauge, set its device"
    return text


def changes(
    before: Mapping[tuple[str, str], str], now: Standing, time_s: float
) -> Iterator[Notice]:
    """A silence is told again when more is known of it. Other texts change with every reading."""
    for (subject, kind), text in now.items():
        if (subject, kind) not in before or (kind == "silent" and before[subject, kind] != text):
            yield Notice(subject, time_s, kind, True, text)
    for subject, kind in before:
        if (subject, kind) not in now:
            yield Notice(
                subject, time_s, kind, False, _MENDED.get(kind, f'"{kind}" no longer holds')
            )
