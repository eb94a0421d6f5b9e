"""SHEF bulletins, decoded by the Hydrologic Engineering Center's parser."""

import io
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from shef.constants import PE_CONVERSIONS
from shef.shef_parser import ShefParser

from forebay.formats.headings import Heading, words
from forebay.formats.series import Entry, Recording, Wanted

_MOST_ERRORS = 1000
_MISSING = -9999.0
_UNITS = {"F": "degF", "n/a": "", "unit": ""}
_COUNTS = {"PC": "total", "PP": "increment"}
_QUALITIES = {"E": "estimated", "Q": "suspect", "F": "suspect", "B": "bad", "R": "bad"}


class ShefRecording(Recording):
    """A value that cannot be read is noted, and the rest of the bulletin is still used.

    The parser gives English units, whichever the bulletin was written in.
    """

    spans_lines = True

    def __init__(self, source: str, text: str) -> None:
        super().__init__(source)
        # The parser takes ".a" for the start of a message, and then fails on it.
        self._text = re.sub(r"(?im)^\.(end|[abe]r?)", lambda start: start[0].upper(), text)

    def entries(self, wanted: Wanted | None = None) -> Iterator[Entry]:
        parser, known = ShefParser(1), dict[str, Heading | None]()
        # Left alone, it logs its errors and ends the process after too many.
        parser.error = parser.critical = lambda text, *_, **__: self._complain(parser, text)
        parser.warning = lambda text: None
        parser.set_input(io.StringIO(self._text))
        while parser.get_next_message():
            try:
                records = parser.parse_message() or []
            except Exception as error:  # it raises many kinds on a damaged message
                self._complain(parser, str(error))
                continue
            for record in records:
                if record.type_code in "FC":  # a forecast is not a reading
                    continue
                code, element = record.parameter_code, record.physical_element_code
                name = f"{record.location}.{code[:3]}{code[3:].rstrip('Z')}"
                if name not in known:
                    unit = PE_CONVERSIONS.get(element, (1, ""))[1]
                    heading = Heading(name, " ".join(words(name)), _UNITS.get(unit, unit))
                    known[name] = heading if wanted is None or wanted(heading) else None
                if series := known[name]:
                    at = record.obstime
                    time = datetime(at.year, at.month, at.day, tzinfo=UTC)
                    yield Entry(
                        time.timestamp() + 3600 * at.hour + 60 * at.minute + at.second,
                        series,
                        None if record.value == _MISSING else record.value,
                        series.unit,
                        _QUALITIES.get(record.qualifier, ""),
                        None,
                        parser._message_location or 0,
                        _COUNTS.get(element, ""),
                    )

    def _complain(self, parser: Any, text: str) -> None:
        fault = self.fault(parser._message_location, f"not read: {' '.join(text.split())[:200]}")
        self.notes.append(str(fault))
        if len(self.notes) > _MOST_ERRORS:
            raise self.fault(None, f"has over {_MOST_ERRORS} errors; check that it is SHEF")
