"""Rain from gauges that report what has fallen since their last message, or each tip."""

from typing import NamedTuple

from forebay.config.gauges import RainIncrement, RainTips
from forebay.engine.rain.tally import Span, Verdict, corrected_mm, ordinary_mm, possible_mm
from forebay.records import Quality

_NO_VALUE_MM = (999.0, 999.9, 999.99, 9999.0, 9999.9)


class Sum(NamedTuple):
    time_s: float | None = None
    total_mm: float = 0.0
    interval_s: float | None = None  # between the last two reports


def read_increment(
    gauge: RainIncrement | RainTips,
    state: Sum,
    time_s: float,
    depth_mm: float,
    uptime_s: float | None,
) -> tuple[Sum, Verdict]:
    gap_s = None if state.time_s is None else time_s - state.time_s
    if isinstance(gauge, RainTips):
        period_s = 0.0
    elif gauge.interval_s:
        # A longer gap is a lost message, whose rain this one does not hold.
        period_s = (
            gap_s if gap_s is not None and gap_s < 1.5 * gauge.interval_s else gauge.interval_s
        )
    elif gap_s is not None and gap_s <= max(gauge.silence_s, 1.5 * (state.interval_s or gap_s)):
        period_s = gap_s
    else:
        period_s = state.interval_s or 0.0
    over_s = period_s or gap_s or 86400.0
    # Rain that it may have saved up over a gap is believed only if a bad storm could bring it.
    most_mm = max(
        possible_mm(period_s or gauge.interval_s or 900.0, gauge.max_intensity_mm_s),
        2 * ordinary_mm(gap_s or over_s),
    )
    if depth_mm > most_mm or depth_mm in _NO_VALUE_MM:
        note = "more than can fall in the time; not counted"
        return state._replace(time_s=time_s), Verdict(None, Quality.BAD, note)
    quality, note = Quality.GOOD, ""
    if gap_s and depth_mm > possible_mm(over_s, gauge.max_intensity_mm_s):
        period_s, quality, note = (
            gap_s,
            Quality.SUSPECT,
            "too much for one interval; taken as the gap's",
        )
    elif uptime_s is not None and uptime_s < period_s:
        period_s, quality = uptime_s, Quality.SUSPECT
        note = "the gauge restarted in this period, so its earlier rain is not known"
    depth_mm = corrected_mm(depth_mm, over_s, gauge.bucket_mm, gauge.tip_time_s)
    after = Sum(time_s, state.total_mm + depth_mm, gap_s or state.interval_s)
    unknown = quality is Quality.SUSPECT and not (period_s or depth_mm)
    return after, Verdict(
        None if unknown else Span(time_s - period_s, time_s, depth_mm), quality, note
    )
