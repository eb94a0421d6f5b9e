"""Whether the service is working."""

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

from forebay import __version__
from forebay.console.access import Running, is_trusted

router = APIRouter(tags=["state"])


@router.get("/health")
async def health(request: Request, service: Running) -> JSONResponse:
    """200 once readings can be taken and stored, even if a link is down.

    Strangers on other machines are given the status alone.
    """
    problems = [f"{link.name}: {link.problem}" for link in service.all_links if link.problem]
    problems += filter(None, [service.journal_fault, *service.notices])
    if service.balance and not service.balance.closes:
        problems.append("the routing has not conserved volume")
    status = "degraded" if problems else "ok"
    if service.journal_fault or not service.ready:
        status = "failing" if service.journal_fault else "starting"
    details = {
        "site": service.site.site.name,
        "version": __version__,
        "problems": problems,
        "links": {e.name: {"up": e.up, "readings": e.readings} for e in service.links},
    }
    if not is_trusted(request):
        details = {}
    return JSONResponse({"status": status, **details}, 200 if status in ("ok", "degraded") else 503)
