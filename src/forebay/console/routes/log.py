"""The log of decisions, actions and notes: to search, to export and to print."""

import io
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from forebay.console.access import Viewer
from forebay.console.shift_report import shift_report
from forebay.console.spans import Span
from forebay.formats.output import CsvWriter
from forebay.operator import logbook
from forebay.operator.service import Service
from forebay.records import iso_time

router = APIRouter(prefix="/api", tags=["log"])

Search = Annotated[str, Query(max_length=200, description="Words that a line must all hold")]


def _lines(service: Service, span: tuple[float, float], search: str) -> list[logbook.Line]:
    events, words = logbook.events_between(service.journal, *span), search.casefold().split()
    lines = logbook.lines_of(service.journal, events, service.site.site.units)
    return [e for e in lines if all(word in " ".join(e[1:]).casefold() for word in words)]


@router.get("/log")
def log(
    caller: Viewer,
    span: Span,
    search: Search = "",
    limit: Annotated[int, Query(ge=1, le=10_000)] = 300,
) -> dict[str, Any]:
    """Newest first. `more` is true where earlier lines were left out."""
    lines = _lines(caller.service, span, search)[::-1]
    return {"rows": [each._asdict() for each in lines[:limit]], "more": len(lines) > limit}


@router.get("/log.csv", response_class=Response)
def log_as_csv(caller: Viewer, span: Span, search: Search = "") -> Response:
    writer = CsvWriter(text := io.StringIO(), [(each.lower(), "") for each in logbook.HEADINGS])
    for line in _lines(caller.service, span, search):
        writer.write([iso_time(round(line.time_s)), *line[1:]])
    # With the mark, a spreadsheet knows that it is UTF-8.
    saved = {"Content-Disposition": 'attachment; filename="log.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), headers=saved, media_type="text/csv")


@router.get("/shift-report", response_class=HTMLResponse)
def report(caller: Viewer, span: Span) -> str:
    return shift_report(caller.service, *span, caller.person.name)
