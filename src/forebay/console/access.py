"""Who is asking, whether they may, and how an action of theirs is answered."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from forebay.config.links import is_loopback
from forebay.console.guard import SAFE_METHODS
from forebay.operator.service import Service
from forebay.records import Act, Verb
from forebay.storage.people import People, Person, Role

# A page of another site cannot add a header of its own to a request that carries our cookie.
OWN_PAGE = "X-Requested-With"


def _one_text(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise ValueError("holds a control character; remove it")
    return text.strip()


Words = Annotated[str, Field(max_length=2000), AfterValidator(_one_text)]
Id = Annotated[str, Field(max_length=200), AfterValidator(_one_text)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class Why(Body):
    reason: Words = ""


async def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Running = Annotated[Service, Depends(service_of)]


def cookie_of(request: Request) -> str:
    """Cookies know no ports, and one machine may serve several basins."""
    return f"forebay-{request.app.state.service.journal.install_id}"


def token_of(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return (
        token.strip() if scheme.lower() == "bearer" else request.cookies.get(cookie_of(request), "")
    )


def person_of(request: Request) -> Person | None:
    people: People = request.app.state.people
    return people.bearer_of(token) if (token := token_of(request)) else None


def is_trusted(request: Request) -> bool:
    """Whether it comes from this machine, and not through a proxy, or from a user."""
    proxied = "x-forwarded-for" in request.headers or "forwarded" in request.headers
    local = not proxied and request.client is not None and is_loopback(request.client.host)
    return local or person_of(request) is not None


@dataclass(frozen=True)
class Caller:
    person: Person
    service: Service

    async def act(self, verb: Verb, subject: str = "", **details: Any) -> Act:
        act = await self.service.act(self.person.name, verb, subject[:200], **details)
        if not act.done:
            raise HTTPException(409, act.text)
        return act


@dataclass(frozen=True)
class Needs:
    role: Role

    def __call__(
        self,
        request: Request,
        service: Running,
        bearer: Annotated[object, Depends(HTTPBearer(auto_error=False))],
    ) -> Caller:
        if (person := person_of(request)) is None:
            mend = 'log in, or give a token; "forebay user" makes both'
            raise HTTPException(401, mend, {"WWW-Authenticate": "Bearer"})
        if not (bearer or request.method in SAFE_METHODS or OWN_PAGE in request.headers):
            raise HTTPException(403, f"with a cookie, a change needs the header {OWN_PAGE}")
        if not person.may(self.role):
            raise HTTPException(403, f"this needs the role {self.role}, and yours is {person.role}")
        return Caller(person, service)


Viewer = Annotated[Caller, Depends(Needs("viewer"))]
Operator = Annotated[Caller, Depends(Needs("operator"))]
Engineer = Annotated[Caller, Depends(Needs("engineer"))]
