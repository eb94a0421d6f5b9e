"""Dates and times as they are written in tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from datetime import time as time_of_day
from enum import StrEnum
from operator import itemgetter
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from forebay.errors import InputError, suggest
from forebay.formats import headings
from forebay.formats.tables import Column, Row, Table

MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august", "september",
          "october", "november", "december")  # fmt: skip

_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?"
_OFFSET = r"(?:z|utc|gmt)?\s*(?:([-+])(\d{1,2}):?(\d\d)?)?"
_STAMP = re.compile(rf"(.+?)(?:(?:[\s,]+|(?<=\d)t){_CLOCK}\s*({_OFFSET}))?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])([0-5]\d){0,2}")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+")
_ZONE_CODE = headings.Role(("tz cd",))
# As the USGS writes them.
_ZONE_CODES = {
    f"{name}{season}T": f"-{hours - (season == 'D'):02}:00"
    for name, hours in {"A": 4, "E": 5, "C": 6, "M": 7, "P": 8, "AK": 9, "H": 10}.items()
    for season in "SD"
} | {"GST": "+10:00", "ChST": "+10:00", "SST": "-11:00"}


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


def parse_zone(name: str) -> tzinfo:
    """A zone from its IANA name, or a fixed offset such as "UTC+05:30"."""
    if name.strip() and (match := re.fullmatch(_OFFSET, name.strip().lower())):
        return _fixed_zone(*match.groups())
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        hint = hint if hint.startswith("did") else 'write it like "Europe/Zurich" or "UTC"'
        raise InputError(f'"{name}" is not a time zone; {hint}') from None


def _fixed_zone(sign: str | None, hours: str | None, minutes: str | None) -> tzinfo:
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    if offset > timedelta(hours=14):
        raise InputError("no time zone is more than 14 h from UTC")
    return timezone(-offset if sign == "-" else offset)


def month_number(word: str) -> int | None:
    matches = [n for n, name in enumerate(MONTHS, 1) if len(word) >= 3 and name.startswith(word)]
    return matches[0] if matches else None


def _date_parts(text: str) -> list[str]:
    return re.findall(r"\d+|[a-z]{3,}", _WEEKDAY.sub("", text))


def parse_time(cell: str, order: DateOrder | None = None) -> datetime:
    """A date and time, with a zone only if the cell gives one. Raises ValueError."""
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        pass
    if re.fullmatch(r"\d{10}(\.\d+)?|\d{13}", cell):
        return datetime.fromtimestamp(float(cell) / (1000 if cell[10:11].isdigit() else 1), UTC)
    cell = re.sub(r"^(\d\d?[A-Za-z]{3}\d{4})[ ,:]+(\d\d)(\d\d)$", r"\1 \2:\3", cell)  # HEC's
    match = _STAMP.fullmatch(cell[:80].lower())
    parts = _date_parts(match[1]) if match else []
    if not match or len(parts) != 3:
        raise ValueError(cell)
    if named := [part for part in parts if part.isalpha()]:
        month, (day, year) = month_number(named[0]) or 0, [p for p in parts if p != named[0]]
        day, year = (year, day) if len(day) == 4 else (day, year)
    elif len(parts[0]) == 4:
        year, month, day = parts[0], int(parts[1]), parts[2]
    elif order is DateOrder.MONTH_FIRST:
        year, month, day = parts[2], int(parts[0]), parts[1]
    else:
        year, month, day = parts[2], int(parts[1]), parts[0]
    hour, minute = int(match[2] or 0), int(match[3] or 0)
    second = float((match[4] or "0").replace(",", "."))
    if len(year) not in (2, 4) or minute > 59 or second > 60 or (hour, minute) > (24, 0):
        raise ValueError(cell)
    if match[5]:
        hour = hour % 12 + (12 if match[5].startswith("p") else 0)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    zone = _fixed_zone(match[7], match[8], match[9]) if match[6] else None
    midnight = datetime(century + int(year), month, int(day), tzinfo=zone)
    return midnight + timedelta(hours=hour, minutes=minute, seconds=second)


def parse_instant(text: str, zone: tzinfo) -> float:
    """One date or time, which is in `zone` unless it says otherwise, in seconds since 1970."""
    try:
        time = parse_time(text[:100])
        if not 1800 <= time.year <= 2200:
            raise ValueError(text)
    except (ValueError, OverflowError):
        raise InputError(f'"{text[:40]}" is not a time; write it like 2026-06-01T10:00') from None
    numbers = re.match(r"\s*(\d{1,2})([-/ ])(\d{1,2})\2\d\d", text)
    if numbers and int(numbers[3]) != int(numbers[1]) <= 12:
        raise InputError(f'"{text}" could be day first or month first; write it like 2026-06-01')
    time = time if time.tzinfo else time.replace(tzinfo=zone)
    if time.replace(fold=1).timestamp() != time.timestamp():
        raise InputError(f'the clocks changed at "{text}" in {zone}; add its offset, like +01:00')
    return time.timestamp()


def parse_clock(text: str) -> time_of_day:
    if not (
        match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", text.replace("24:00", "0:00"))
    ):
        raise InputError(f'"{text[:40]}" is not a time of day; write it like "08:00"')
    return time_of_day(int(match[1]), int(match[2]))


@dataclass(frozen=True)
class TimeOptions:
    zone: tzinfo = UTC  # of times written without one
    order: DateOrder | None = None


class TimeColumn:
    """The time of each row of a table, from one column or from a date and a time column."""

    def __init__(self, table: Table, options: TimeOptions, series_at: int | None = None) -> None:
        """`series_at` is the column that names each row's series, if rows may share a time."""
        self._table, self._series_at = table, series_at
        time, date = table.find(headings.TIME), table.find(headings.DATE)
        first = next(table.rows(), (0, [""] * len(table.headings)))[1]
        hour = _hour_column(table, first) if date or time else None
        day = date or (time if time and hour and hour.index != time.index else None)
        if time and date and re.fullmatch(rf"{_CLOCK}\s*{_OFFSET}", first[time.index].lower()):
            self.indices, hour = [date.index, time.index], None
        elif day and hour and ":" not in first[day.index]:
            self.indices = [day.index, hour.index]
        elif column := time or date:
            self.indices, hour = [column.index], None
        else:
            self.indices = [_first_column_if_times(table, first[0])]
        self._bare_hours = hour is not None and ":" not in first[hour.index]
        if self._bare_hours:
            # HEC's "0100" is one o'clock, but a column of 0 to 24 is hours.
            cells = (row[1][self.indices[1]] for row in table.rows())
            self._military = any(len(cell) > 2 and cell.isdigit() for cell in cells)
        named = {" ".join(headings.words(each.text)): at for at, each in enumerate(table.headings)}
        self._minute_at = named.get("minute", named.get("minutes")) if self._bare_hours else None
        self._half_at = named.get("am pm", named.get("ampm"))
        self.indices += [at for at in (self._minute_at, self._half_at) if at is not None]
        # Such digits could be seconds since 1970, but then they would not all be dates.
        self._compact = all(_COMPACT.fullmatch(row[1][self.indices[0]]) for row in table.rows())
        self._zone_at = next((c.index for c in [table.find(_ZONE_CODE)] if c), None)
        zones = (_heading_zone(table.headings[index].text) for index in self.indices)
        given = next(filter(None, zones), None)
        self._zone, self._says_zone = given or options.zone, given is not None
        self.assumed_zone: tzinfo | None = None  # set once a time has needed one
        self._order = options.order or self._find_order()
        if not options.order:
            self._refuse_year_first()

    def _refuse_year_first(self) -> None:
        """26-06-13, 26-06-14 are days of one June, not that day of each year."""
        before = None
        for row in self._table.rows():
            if not (match := re.match(r"(\d\d([-/.])\d\d\2)(\d\d)(?!\d)", self._text(row))):
                return
            if before and before[1] == match[1] and before[3] != match[3]:
                message = f'"{match[0]}" seems to begin with the year; write years in full'
                raise self._table.fault(row[0], message)
            before = match

    def _text(self, row: Row) -> str:
        cells = [row[1][at] for at in self.indices if at not in (self._minute_at, self._half_at)]
        if self._compact:
            cells[0] = f"{cells[0][:8]}T{cells[0][8:]}"
        if self._bare_hours and re.fullmatch(r"\d{1,4}([.,]\d+)?", cells[1]):
            number = float(cells[1].replace(",", "."))
            minutes = round(number // 100 * 60 + number % 100 if self._military else number * 60)
            if self._minute_at is not None:
                minutes += int(given) if (given := row[1][self._minute_at]).isdecimal() else 9999
            cells[1] = f"{minutes // 60}:{minutes % 60:02}"
        if len(cells) == 2:  # a workbook's date has a midnight on it
            cells[0] = cells[0].removesuffix("T00:00:00")
        if self._half_at is not None:
            cells.append(row[1][self._half_at])
        if self._zone_at is not None:
            cells.append(_ZONE_CODES.get(code := row[1][self._zone_at], code))
        return " ".join(cells).strip()

    def _find_order(self) -> DateOrder | None:
        doubtful = None
        for row in self._table.rows():
            match = re.match(r"(\d{1,2})([-/. ])(\d{1,2})\2\d{2}", self._text(row))
            if not match:
                if self._text(row) and not doubtful:
                    return None
            elif int(match[1]) > 12 or match[2] == ".":  # only day-first countries use dots
                return DateOrder.DAY_FIRST
            elif int(match[3]) > 12:
                return DateOrder.MONTH_FIRST
            elif int(match[1]) != int(match[3]):
                doubtful = doubtful or row
        if doubtful:
            raise self._table.fault(
                doubtful[0],
                f'"{self._text(doubtful)}" could be day first or month first, and no other row '
                "settles it; give --dates day-first or --dates month-first",
            )
        return None

    def _parse(self, row: Row) -> datetime:
        text = self._text(row)
        try:
            time = parse_time(text, self._order)
            if not 1800 <= time.year <= 2200:
                raise ValueError(text)
        except (ValueError, OverflowError):
            raise self._table.fault(
                row[0], f'"{text[:40]}" is not a time; write it like 2026-06-01T10:00:00Z'
            ) from None
        return time

    def __iter__(self) -> Iterator[tuple[float, Row]]:
        """Each row, with its time in seconds since 1970."""
        repeated: list[tuple[datetime, Row]] = []
        previous_s: float | None = None
        zone_at = [] if self._zone_at is None else [self._zone_at]
        stamp_of, stamp = itemgetter(*self.indices, *zone_at), None
        for row in self._table.rows():
            # The rows of one scan share their time, which is read once.
            if stamp == (stamp := stamp_of(row[1])) and not repeated and previous_s is not None:
                yield previous_s, row
                continue
            time = self._parse(row)
            if time.tzinfo is None:
                time = time.replace(tzinfo=self._zone)
                self.assumed_zone = None if self._says_zone else self._zone
                shift_s = time.replace(fold=1).timestamp() - time.timestamp()
                if shift_s < 0:
                    raise self._table.fault(
                        row[0],
                        f'"{self._text(row)}" never happened in {self._zone}, as the clocks went '
                        "forward; if the logger keeps one time all year, give --timezone UTC or "
                        "an offset such as --timezone UTC+01:00",
                    )
                if shift_s > 0:
                    repeated.append((time, row))
                    continue
            if repeated:
                backwards = previous_s is not None and time.timestamp() < previous_s
                yield from self._settle(repeated, backwards)
                repeated = []
            previous_s = time.timestamp()
            yield previous_s, row
        if repeated:
            yield from self._settle(repeated, (previous_s or 0) > repeated[0][0].timestamp())

    def _settle(self, rows: list[tuple[datetime, Row]], backwards: bool) -> list[tuple[float, Row]]:
        """Tell the two passes of a repeated hour apart, by where the times start again."""
        by_series: dict[str, list[tuple[datetime, Row]]] = {}
        for time, row in rows[::-1] if backwards else rows:
            series = "" if self._series_at is None else row[1][self._series_at]
            by_series.setdefault(series, []).append((time, row))
        try:
            timed = self._two_passes(rows[::-1] if backwards else rows)
        except InputError:
            timed = [each for alone in by_series.values() for each in self._two_passes(alone)]
        return sorted(timed, key=lambda each: each[1][0])

    def _two_passes(self, rows: list[tuple[datetime, Row]]) -> list[tuple[float, Row]]:
        restarts = [n for n in range(1, len(rows)) if rows[n][0] < rows[n - 1][0]]
        if not restarts and len(rows) == 2 and rows[0][0] == rows[1][0]:
            at = self._series_at
            restarts = [1] if at is None or rows[0][1][1][at] == rows[1][1][1][at] else []
        if len(restarts) != 1:
            raise self._table.fault(
                rows[0][1][0],
                f'"{self._text(rows[0][1])}" happened twice in {self._zone}, as the clocks went '
                "back, and the order of the rows does not say which is meant; add the offset to "
                "those times, or give a fixed --timezone such as UTC+01:00",
            )
        return [
            (time.replace(fold=int(n >= restarts[0])).timestamp(), row)
            for n, (time, row) in enumerate(rows)
        ]


def _hour_column(table: Table, first: list[str]) -> Column | None:
    """The hour of the day, where that has a column of its own beside the date."""
    for index, heading in enumerate(table.headings):
        named = heading.name in ("hour", "hr", "hh", "hhmm", "time", "time of day", "hour of day")
        if named and re.fullmatch(rf"\d{{1,4}}([.,]\d+)?|{_CLOCK}", first[index].lower()):
            return Column(index, heading)
    return None


def _first_column_if_times(table: Table, first_cell: str) -> int:
    for order in DateOrder:
        try:
            parse_time(first_cell, order)
        except (ValueError, OverflowError):
            continue
        return 0
    return table.require(headings.TIME).index


def _heading_zone(text: str) -> tzinfo | None:
    text = re.sub(r"\s*([-+])\s*", r"\1", re.sub("[\u2212\u2013]", "-", text.lower()))
    text = re.sub(r"(?<=\d)[.,](5|75)\b", lambda part: ":30" if part[1] == "5" else ":45", text)
    match = re.search(rf"(?<![a-z])(?=utc|gmt){_OFFSET}", text)
    return _fixed_zone(*match.groups()) if match else None
