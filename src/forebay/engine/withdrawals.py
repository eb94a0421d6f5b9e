"""Past measurements, with each withdrawal put in the place of the entry that it took back."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from forebay.records import USED, Measurement, Quality
from forebay.records.water import SAME_STAMP_S


def with_withdrawals(
    measurements: Iterable[Measurement], preview: Iterable[Measurement]
) -> Iterator[Measurement]:
    """`preview` holds at least the withdrawals among the measurements, in the same order."""
    to_come: dict[tuple[str, float | None], list[Measurement]] = {}
    for each in preview:
        if each.is_withdrawal:
            to_come.setdefault((each.gauge, each.value), []).append(each)
    for each in measurements:
        alike = to_come.get((each.gauge, each.value), [])
        if each.is_withdrawal:
            if each in alike:  # its entry has been pruned
                alike.remove(each)
                yield each
            continue
        found = next((e for e in alike if abs(e.time_s - each.time_s) <= SAME_STAMP_S), None)
        if found and _may_be_an_entry_in_use(each):
            alike.remove(found)
            yield replace(each, quality=Quality.BAD, note=found.note, rain_mm=None, flow_m3s=None)
        else:
            yield each


def _may_be_an_entry_in_use(measured: Measurement) -> bool:
    """Older rows have no `entry`. Their note says who made it, unless it says why it is suspect."""
    by_hand = bool(measured.entry) or "entered by" in measured.note
    return measured.quality is Quality.SUSPECT or (measured.quality in USED and by_hand)
