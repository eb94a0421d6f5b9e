"""Tables by day of the year."""

import re
from datetime import date

from forebay.errors import InputError
from forebay.formats.headings import DATE, Role
from forebay.formats.tables import Table
from forebay.formats.times import month_number

_MONTH, _DAY = Role(("month",)), Role(("day",))


def read_days(table: Table) -> list[tuple[int, int]]:
    """Month and day of each row, from a date such as "15 Apr" or from month and day columns."""
    month, day = table.find(_MONTH), table.find(_DAY)
    columns = [column for column in (month, day) if column] if month else [table.require(DATE)]
    days: list[tuple[int, int]] = []
    for row in table.rows():
        try:
            found = parse_day(" ".join(row[1][each.index] for each in columns), month is not None)
        except InputError as error:
            raise table.fault(row[0], str(error)) from None
        if found in days:
            raise table.fault(row[0], "this date is given twice; remove one")
        days.append(found)
    return days


def is_by_date(table: Table) -> bool:
    return bool(table.find(_MONTH) or table.find(DATE))


def parse_day(text: str, month_first: bool = False) -> tuple[int, int]:
    parts = re.findall(r"\d+|[a-z]{3,}", text.lower())
    if not month_first:
        parts.sort(key=str.isdigit)
    # "01-02" is refused: it is January to some and February to others.
    if len(parts) in (1, 2) and (month_first or parts[0].isalpha()):
        try:
            month = month_number(parts[0]) or int(parts[0])
            leap_day = date(2000, month, int(parts[1]) if len(parts) == 2 else 1)
        except (ValueError, OverflowError):
            pass
        else:
            return leap_day.month, leap_day.day
    raise InputError(f'"{text}" is not a day of the year; write it like "15 Apr"')
