"""The console's own files, which hold nothing of the site, and the public's page."""

from html import escape
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, HTMLResponse

from forebay.console.access import Running
from forebay.engine.core import Engine
from forebay.records import to_datetime

router = APIRouter(tags=["pages"])

_STATIC = Path(__file__).parents[1] / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_FILES = {
    each.relative_to(_STATIC).as_posix(): each
    for each in _STATIC.rglob("*")
    if each.suffix in _TYPES
}


@router.get("/", response_class=FileResponse)
async def console() -> FileResponse:
    return FileResponse(_STATIC / "index.html", media_type="text/html")


@router.get("/static/{name:path}", response_class=FileResponse)
def static(name: str) -> FileResponse:
    if name == "plotly.js":
        script = str(files("plotly") / "package_data" / "plotly.min.js")
        return FileResponse(
            script, headers={"Cache-Control": "max-age=86400"}, media_type=_TYPES[".js"]
        )
    if name not in _FILES:
        raise HTTPException(404, "there is no such file")
    return FileResponse(_FILES[name], media_type=_TYPES[_FILES[name].suffix])


@router.get("/public", response_class=HTMLResponse)
async def public(service: Running) -> str:
    """River levels and approved warnings. It needs no login, and is off unless the site says."""
    if not service.site.http.public_page:
        raise HTTPException(404, "it is off; set public_page = true in [http]")
    site, now_s = service.site, service.clock.now_s()
    stations = await service.look(lambda e: "".join(_station(e, n, now_s) for n in site.warnings))
    title = escape(f"{site.bulletin.exercise}: " * service.exercise + site.site.name)
    local = to_datetime(now_s).astimezone(site.site.timezone)
    return (
        f'<!doctype html><html lang="{site.bulletin.language}"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        '<meta http-equiv="refresh" content="60">'
        '<link rel="stylesheet" href="static/console.css"><link rel="icon" href="static/icon.svg">'
        f'<title>{title}</title><main class="public"><h1>{title}</h1>'
        f'<p class="quiet">{escape(local.strftime(site.bulletin.time_format))}</p>{stations}'
        '<p><a href="cap/feed.atom">Atom, CAP</a></p></main></html>'
    )


def _station(engine: Engine, name: str, now_s: float) -> str:
    warner = engine.keeper.warners[name]
    level, quiet = warner.writer.status(engine.keeper.ahead.evidence(name, engine.frame, now_s))
    parts, warned = [f"<p>{escape(quiet)}</p>"], warner.signal.public_is_warned
    if (last := warner.signal.public) and (warned or now_s - last.time_s < 86400):
        parts = [f"<h3>{'▲ ' * warned}{escape(last.headline)}</h3>"]
        parts += [f"<p><b>{escape(last.instruction)}</b></p><p>{escape(last.text)}</p>"]
    return (
        f'<section class="card{" high" * warned}">'
        f"<h2>{escape(engine.site.warnings[name].area)}</h2>"
        f'<p class="lead">{escape(level)}</p>{"".join(parts)}</section>'
    )
