"""Logging in and out."""

import asyncio
import logging
import math
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import Field

from forebay.console.access import Body, Id, Viewer, cookie_of, person_of, token_of
from forebay.storage.people import LONGEST, SESSION_S

router = APIRouter(prefix="/api", tags=["session"])

log = logging.getLogger(__name__)


class Credentials(Body):
    name: Id
    password: Annotated[str, Field(max_length=LONGEST)]


@router.post("/login")
async def log_in(given: Credentials, request: Request, response: Response) -> dict[str, str]:
    """Sets the session's cookie."""
    state, address = request.app.state, request.client.host if request.client else ""
    if wait_s := math.ceil(state.throttle.wait_s(given.name, address)):
        raise HTTPException(429, f"too many tries; wait {wait_s} s", {"Retry-After": str(wait_s)})
    async with state.hashing:  # each try takes 64 MB
        found = await asyncio.to_thread(state.people.log_in, given.name, given.password)
    if found is None:
        # The name is left out, as it is often a password typed in the wrong box.
        log.warning("a login from %s failed", address)
        raise HTTPException(401, "the name or the password is wrong")
    (person, token), secure = found, request.url.scheme == "https"
    state.throttle.forgive(given.name, address)
    log.info("%s logged in from %s", person.name, address)
    response.set_cookie(
        cookie_of(request), token, int(SESSION_S), secure=secure, httponly=True, samesite="strict"
    )
    return {"name": person.name, "role": person.role}


@router.post("/logout", status_code=204)
def log_out(_: Viewer, request: Request, response: Response) -> None:
    request.app.state.people.log_out(token_of(request))
    response.delete_cookie(cookie_of(request))


@router.get("/session")
def session(request: Request) -> dict[str, dict[str, str] | None]:
    """Who is asking, or null."""
    return {"person": person._asdict() if (person := person_of(request)) else None}
