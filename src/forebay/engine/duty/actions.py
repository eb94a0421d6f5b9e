"""Each action of a person is carried out or refused, and goes on record either way."""

from forebay.alarms.issuer import RefusedError
from forebay.config.site import Site
from forebay.engine.commands.amendments import Amendments, amend
from forebay.engine.duty.gauge_service import service_gauge, trust_gauge
from forebay.engine.duty.watchkeeper import Watchkeeper
from forebay.engine.hand_entries import HandEntries
from forebay.engine.model import Frame
from forebay.errors import suggest
from forebay.records import Act, Action

AMENDING = ("override", "derate", "lock-out", "unlock")
_NEED_A_REASON = (
    "shelve",
    "remove",
    "withhold",
    "warn",
    "all-clear",
    "decline",
    "note",
    "take-out",
    "trust",
    "withdraw",
    *AMENDING,
)


def answer(
    keeper: Watchkeeper, entries: HandEntries, written: Site, action: Action, frame: Frame
) -> Act:
    """`written` is the site before any amendment."""
    done, ref = True, action.ref
    try:
        if not action.who:
            raise RefusedError("it bears no name")
        if (action.verb in _NEED_A_REASON or action.skip_siren) and not action.reason.strip():
            raise RefusedError("give a reason")
        text, ref = _carry_out(keeper, entries, written, action, frame)
    except RefusedError as error:
        done, text = False, str(error)
    told = action.who, action.verb, action.subject, action.reason
    return Act(action.id, keeper.issuer.now_s, *told, done, text, ref)


def _carry_out(
    keeper: Watchkeeper, entries: HandEntries, written: Site, action: Action, frame: Frame
) -> tuple[str, str]:
    name, verb = action.subject, action.verb
    match verb:
        case "note" | "account":
            return action.word, ""
        case "take-out" | "put-back":
            return service_gauge(written, keeper.logs, action), ""
        case "trust":
            return trust_gauge(written, keeper.logs, action), ""
        case "confirm":
            return entries.confirm(action, frame), ""
        case "withdraw":
            return entries.withdraw(action), ""
        case "acknowledge" | "shelve" | "unshelve" | "remove" | "restore":
            return keeper.panel.act(action, verb), ""
        case "approve" | "withhold" | "warn" | "all-clear":
            if (warner := keeper.warners.get(name)) is None:
                raise RefusedError(f"there is no such station; {suggest(name, keeper.warners)}")
            if verb in ("approve", "withhold"):
                return warner.answer(action), action.ref
            evidence = keeper.ahead.evidence(name, frame, keeper.issuer.now_s)
            text = (warner.warn if verb == "warn" else warner.clear)(action, evidence)
            return text, warner.signal.waiting.id if warner.signal.waiting else ""
    if (helm := keeper.helms.get(name)) is None:
        raise RefusedError(f"there is no such reservoir; {suggest(name, keeper.helms)}")
    if verb in AMENDING:
        return _amend(keeper, written, action), ""
    if verb == "select":
        return helm.select(action, frame)
    if verb == "operate":
        return helm.operate(action, frame), action.ref
    simple = {
        "stop": helm.stop,
        "mode": helm.change_mode,
        "cancel": helm.cancel,
        "decline": helm.decline,
    }
    return simple[verb](action), action.ref


def _amend(keeper: Watchkeeper, written: Site, action: Action) -> str:
    helm = keeper.helms[action.subject]
    changes = keeper.books.amendments.setdefault(action.subject, Amendments())
    text, command = amend(written, changes, action), helm.sequencer.under_way
    if command and action.verb != "unlock":
        touched = any(each.outlet == action.word for each in command.moves)
        if touched or (action.verb == "override" and not command.who):
            helm.sequencer.end("stop", f"{action.who} changed what it may do")
    for key, drive in helm.interlocks.drives.items():
        if key in changes.locked:
            helm.sequencer.still.expect_nothing([drive.name])
        else:
            keeper.panel.tell(f"{drive.name}:jammed", "")
    return text
