"""A gauge's whole record counted again in order, as it would have been with nothing late."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from forebay.config.fields import RAIN_TYPES
from forebay.config.gauges import RainGauge
from forebay.config.loading import build_site
from forebay.config.sources import Source
from forebay.engine.devices import NEW_SENDER
from forebay.engine.rain.entered import entered_spans, overlaid
from forebay.engine.rain.judging import Arrival
from forebay.engine.rain.tally import Span
from forebay.engine.rain.track import RainTrack
from forebay.records import Measurement

_COUNTING_KEYS = ("interval", "silent_after", "timezone")
_NOT_NEEDED = {"neighbours", "fill", *(field.alias for field in Source.model_fields.values())}


def rain_gauges(documents: Sequence[Mapping[str, Any]]) -> dict[str, RainGauge]:
    """Those of the last site file that have been of one type in all of them."""
    gauges = {}
    for name, keys in documents[-1].get("gauges", {}).items() if documents else ():
        types = {each.get("gauges", {}).get(name, keys)["type"] for each in documents}
        if len(types) == 1 and keys["type"] in RAIN_TYPES:
            gauges[name] = {
                k: v for k, v in keys.items() if k in _COUNTING_KEYS or k not in _NOT_NEEDED
            }
    if not gauges:
        return {}
    site = build_site({"site": documents[-1]["site"], "gauges": gauges}, str)
    return {name: gauge for name, gauge in site.gauges.items() if isinstance(gauge, RainGauge)}


def spans_of(gauge: RainGauge, measurements: Sequence[Measurement]) -> Iterator[Span]:
    """The measurements are in order of time."""
    track, spans = RainTrack(), list[Span]()
    depths = []
    for each in measurements:
        if (entry := each.entry) and entry.over_s:
            depths.append((each.time_s, entry.depth_mm or 0.0, entry.over_s))
            continue
        new = Arrival(each.time_s, each.value or 0.0, by_hand=entry is not None)
        if each.note.startswith(NEW_SENDER):
            track = RainTrack()
            track.add(gauge, new)
            spans.append(Span(each.time_s, each.time_s, each.rain_mm or 0.0))
        elif span := track.add(gauge, new).verdict.span:
            while spans and span.start_s < spans[-1].end_s and spans[-1].start_s < spans[-1].end_s:
                spans.pop()
            spans.append(span)
        track.prune(each.time_s)
    return (span for span in overlaid(gauge, spans, entered_spans(depths)) if span.depth_mm)
