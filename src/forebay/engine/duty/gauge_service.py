"""Taking a gauge out of service, so that it neither votes nor alarms, and putting it back.

Also a person's word that a doubted level gauge is right.
"""

from forebay.alarms.issuer import RefusedError
from forebay.config.site import Site
from forebay.engine.logs import Logs
from forebay.engine.track import Track
from forebay.errors import suggest
from forebay.records import Action


def service_gauge(site: Site, logs: Logs, action: Action) -> str:
    name, out = action.subject, action.verb == "take-out"
    if name not in site.gauges:
        raise RefusedError(f"there is no such gauge; {suggest(name, site.gauges)}")
    if any(name == e.gauge for each in site.reservoirs.values() for e in each.high_level_switches):
        raise RefusedError("a high-level switch can be taken out only in the site file")
    if out == bool((sender := logs.senders[name]).taken_out):
        raise RefusedError(f"it is {'out of' if out else 'in'} service already")
    sender.taken_out, sender.troubles = f"{action.who}: {action.reason}" * out, {}
    # What it read before is not trusted, and what a technician poured into it is not rain.
    if out and name in logs.tracks:
        logs.tracks[name] = Track(cleared_s=action.time_s)
    elif not out and name in logs.rain:
        logs.rain[name] = logs.rain[name].restarted()
    return f"{name} is out of service, and is not used" if out else f"{name} is in service"


def trust_gauge(site: Site, logs: Logs, action: Action) -> str:
    if (name := action.subject) not in site.gauges:
        raise RefusedError(f"there is no such gauge; {suggest(name, site.gauges)}")
    if (track := logs.tracks.get(name)) is None or not (track.doubt or track.stepped_from):
        raise RefusedError("it is in no lasting doubt")
    track.doubt, track.stepped_from, track.cleared_s = "", None, action.time_s
    track.ended = None
    track.contradict([])
    logs.note_contradiction(name)
    logs.senders[name].troubles.pop("step", None)
    return f"{name} is trusted again"
