"""Which gauge each recorded series belongs to."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from forebay.config.gauges import RainGauge, RainIncrement, RainTips
from forebay.config.site import Site
from forebay.engine.misdated import redated
from forebay.errors import InputError, suggest
from forebay.formats.headings import Heading, words
from forebay.formats.series import Entry, Recording
from forebay.records import Quality, Reading, iso_time

# Rows that an export lists, but that the service did not use.
_NOT_USED = ("stale", "bad", "missing")


def _key(text: str) -> str:
    return " ".join(words(text))


class Binding:
    """A series goes to the gauge that `columns` names for it, or else to the one of its name."""

    def __init__(self, site: Site, columns: Mapping[str, str]) -> None:
        for column, gauge in columns.items():
            if gauge not in site.gauges:
                hint = suggest(gauge, site.gauges)
                raise InputError(f'--column {column}={gauge}: there is no gauge "{gauge}"; {hint}')
        self._site, self._columns = site, columns
        self._by_key = {_key(name): name for name in site.gauges if name not in columns.values()}
        self._unused = set(columns)
        self.ignored: list[str] = []

    def _gauge_of(self, series: Heading) -> tuple[str | None, bool]:
        """The gauge, and whether its name is the whole heading, leaving nothing to be a unit."""
        for column, gauge in self._columns.items():
            if _key(column) in (_key(series.text), series.name):
                self._unused.discard(column)
                return gauge, False
        if series.text in self._by_key.values():
            return series.text, True
        if whole := self._by_key.get(_key(series.text)):
            return whole, True
        return self._by_key.get(series.name), False

    def readings(self, recording: Recording, after_line: int = 0) -> list[Reading]:
        return self.told_apart(recording, list(self.stream(recording, after_line)))

    def stream(self, recording: Recording, after_line: int = 0) -> Iterator[Reading]:
        """In the order of the file, each as if it had arrived when it was measured."""
        bound: dict[str, tuple[str, bool]] = {}

        def wanted(series: Heading) -> bool:
            gauge, whole = self._gauge_of(series)
            if gauge is None:
                self.ignored.append(series.text)
                return False
            twice = [text for text, (other, _) in bound.items() if other == gauge]
            if twice and not recording.by_arrival:
                message = f'"{twice[0]}" and "{series.text}" are both gauge "{gauge}"; rename one'
                raise recording.fault(None, message)
            in_its_name = series.unit == Heading.parse(series.text).unit
            bound[series.text] = gauge, whole and in_its_name and not recording.by_arrival
            return True

        fitting, counted = set(), dict[str, float]()
        found_any = False
        for entry in recording.entries(wanted):
            name, unitless = bound[entry.series.text]
            unit = None if unitless else entry.unit or None
            if unit and (name, unit) not in fitting:
                if self._site.gauges[name].size_of(unit) is None:
                    raise recording.fault(
                        entry.line,
                        f'"{entry.series.text}" is in "{unit}", but gauge "{name}" reads '
                        f"{self._site.gauges[name].unit}; correct the unit or the gauge",
                    )
                fitting.add((name, unit))
            value, fault, found_any = entry.value, "", True
            gauge = self._site.gauges[name]
            if entry.counts == "events" and isinstance(gauge, RainTips | RainIncrement):
                before, counted[name] = counted.get(name, value or 0.0), value or 0.0
                value, unit = max((value or 0.0) - before, 0.0), unit or "tips"
            elif entry.counts and isinstance(gauge, RainGauge):
                _require_same_kind(recording, entry, name, gauge)
            if entry.line <= after_line:
                continue
            doubt = Quality.GOOD
            if entry.quality in ("estimated", "suspect") and not recording.is_export:
                doubt, fault = Quality(entry.quality), f"{entry.quality} in the file"
            if value is None or entry.quality in _NOT_USED:
                value, fault = None, f"{entry.quality or 'blank'} in the file"
            yield Reading(
                name, value, entry.time_s, entry.time_s, entry.sequence, False, unit,
                recording.is_export, fault, doubt=doubt,
            )  # fmt: skip
        if not found_any:
            for note in recording.notes[:1] if not self.ignored else ():
                raise InputError(note)
            found = ", ".join(f'"{text}"' for text in self.ignored[-8:]) or "no values"
            raise recording.fault(
                None,
                f"has no readings for any gauge of the site (it has {found}); say which is which "
                f"with --column NAME=GAUGE, where GAUGE is one of: {', '.join(self._site.gauges)}",
            )

    def told_apart(self, recording: Recording, readings: list[Reading]) -> list[Reading]:
        """Tips may share a stamp. Other rows that do are corrections, unless they are many.

        A row whose stamp is wrongly ahead is first put in its place.
        """
        readings, notes = redated(self._site, readings)
        recording.notes.extend(f"{recording.source}: {note}" for note in notes[:5])
        if recording.by_arrival:
            return readings
        seen, clashes = dict[tuple[str, float], list[Reading]](), list[Reading]()
        for at, each in enumerate(readings):
            earlier = seen.setdefault((each.gauge, each.arrived_s), [])
            if earlier and isinstance(self._site.gauges[each.gauge], RainTips):
                readings[at] = replace(each, sequence=len(earlier))
            elif earlier and earlier[-1].value != each.value:
                clashes.append(each)
            earlier.append(each)
        if clashes:
            what = f'"{clashes[0].gauge}" has different values at {iso_time(clashes[0].arrived_s)}'
            if len(clashes) > max(1, len(seen) / 5):
                mend = "give each station its own column or file, and each row its full time"
                raise recording.fault(None, f"{what}, and at many other times; {mend}")
            recording.notes.append(f"{recording.source}: {what}; the last is kept")
        return readings

    def require_all_used(self) -> None:
        for column in sorted(self._unused):
            hint = suggest(column, self.ignored)
            raise InputError(f'--column {column}: no file has a column "{column}"; {hint}')


def _require_same_kind(recording: Recording, entry: Entry, name: str, gauge: RainGauge) -> None:
    """A total taken for increments would be a deluge, and increments taken for a total nonsense."""
    if (entry.counts == "increment") != isinstance(gauge, RainTips | RainIncrement):
        holds = "the rain of each period" if entry.counts == "increment" else "a running total"
        raise recording.fault(
            entry.line,
            f'"{entry.series.text}" is {holds}, but gauge "{name}" is a {gauge.type}; '
            "read it into a gauge of the other type",
        )
