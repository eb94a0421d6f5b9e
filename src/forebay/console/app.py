"""The HTTP API and the console, put together."""

import asyncio
import time

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from forebay import __version__
from forebay.console.guard import Guard
from forebay.console.routes import (
    alarms,
    commands,
    entries,
    forecasts,
    health,
    log,
    metrics,
    pages,
    session,
    state,
    warnings,
)
from forebay.console.throttle import Throttle
from forebay.errors import InputError
from forebay.operator.service import Service
from forebay.storage.journal import JournalError
from forebay.storage.people import People


def create_app(service: Service) -> FastAPI:
    # FastAPI's documentation pages would load their scripts from the internet.
    app = FastAPI(title="Forebay", version=__version__, docs_url=None, redoc_url=None)
    app.state.service, app.state.people = service, People(service.folder)
    app.state.throttle = Throttle(time.monotonic)
    app.state.hashing, app.state.supposing = asyncio.Lock(), asyncio.Lock()
    app.add_middleware(
        Guard, hosts={service.site.http.address, *service.site.http.hosts} - {"0.0.0.0", "::"}
    )
    for each in (
        health,
        metrics,
        session,
        state,
        forecasts,
        alarms,
        warnings,
        commands,
        entries,
        log,
        pages,
    ):
        app.include_router(each.router)
    for kind in (InputError, JournalError, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    return app


async def _refuse(_: Request, error: Exception) -> JSONResponse:
    """What was sent is not repeated, as it may be a password."""
    status, detail = 422, str(error)
    if isinstance(error, RequestValidationError):
        detail = "; ".join(
            f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:10]
        )
    elif isinstance(error, JournalError):
        status, detail = 503, f"nothing was done, as it could not be recorded: {error}"
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
