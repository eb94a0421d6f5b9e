"""Depths of rain that people have entered, which outrank the sensor for the time they cover."""

import math
from collections.abc import Iterable, Iterator, Sequence

from forebay.engine.rain.tally import Span

_SHORTEST_S = 1.0  # less than this beside an entry is only the rounding of its time


def entered_spans(entries: Iterable[tuple[float, float, float]]) -> list[Span]:
    """From the time, depth and duration of each, in order. None begins before the last ended."""
    spans: list[Span] = []
    for time_s, depth_mm, over_s in entries:
        start_s = max(time_s - over_s, spans[-1].end_s if spans else -math.inf)
        spans.append(Span(start_s, time_s, depth_mm))
    return spans


def overlaid(sensed: Iterable[Span], entered: Sequence[Span]) -> Iterator[Span]:
    """The entries, and what the sensor caught outside them."""
    yield from entered
    for span in sensed:
        yield from outside(span, entered)


def outside(span: Span, entered: Sequence[Span]) -> list[Span]:
    """The rain in a sensor's span that the entries do not account for, in the time they leave."""
    inside = [e for e in entered if e.start_s < span.end_s and span.start_s <= e.end_s]
    if span.start_s == span.end_s:
        return [] if inside else [span]
    from_s, left_mm, parts = span.start_s, span.depth_mm, []
    for each in inside:
        start_s, end_s = max(each.start_s, span.start_s), min(each.end_s, span.end_s)
        if start_s < end_s:
            left_mm -= each.depth_mm * (end_s - start_s) / (each.end_s - each.start_s)
            parts.append((from_s, start_s))
            from_s = end_s
    if not parts:
        return [span]
    parts = [(a, b) for a, b in [*parts, (from_s, span.end_s)] if b - a >= _SHORTEST_S]
    left_s = sum(b - a for a, b in parts)
    return [Span(a, b, max(left_mm, 0.0) * (b - a) / left_s) for a, b in parts]
