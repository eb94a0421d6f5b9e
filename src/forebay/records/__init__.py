"""What goes into the engine and what comes out. These are the journal's rows.

Times are seconds since 1970 in UTC. A value that is not known is None, never zero or NaN.
The class and field names are stored, so renaming one changes the journal's format.
"""

from forebay.records.advice import Advice, Alternative, Figure, GateSetting, RuleTrace
from forebay.records.basics import SOUND, USED, Quality, iso_time, qartod_flag, to_datetime, worst
from forebay.records.duty import (
    Act,
    Action,
    Alarm,
    AlarmState,
    Bulletin,
    Colour,
    Command,
    Interruption,
    LinkState,
    Message,
    Mode,
    ModeChange,
    Move,
    Order,
    Priority,
    Pulse,
    Sent,
    Stage,
    Started,
    Verb,
)
from forebay.records.forecasts import (
    Crossing,
    DamPlan,
    Forecast,
    Plan,
    PlannedPeak,
    RainForecast,
    Score,
    Series,
    Skill,
)
from forebay.records.water import (
    BalanceReport,
    CatchmentReport,
    Measurement,
    Notice,
    PoolReport,
    Reading,
    RiverReport,
    SiteLoaded,
    Tick,
)

Input = (
    Reading | Tick | SiteLoaded | RainForecast | Forecast
    | Started | Pulse | Interruption | LinkState | Sent | Action
)  # fmt: skip
Report = CatchmentReport | PoolReport | RiverReport | BalanceReport
Duty = Act | Alarm | Bulletin | Message | Command | Order | ModeChange
Event = Measurement | Report | Advice | Notice | Forecast | Score | Duty

__all__ = [
    "SOUND", "USED", "Act", "Action", "Advice", "Alarm", "AlarmState", "Alternative",
    "BalanceReport", "Bulletin", "CatchmentReport", "Colour", "Command", "Crossing", "DamPlan",
    "Duty", "Event", "Figure", "Forecast", "GateSetting", "Input", "Interruption", "LinkState",
    "Measurement", "Message", "Mode", "ModeChange", "Move", "Notice", "Order", "Plan",
    "PlannedPeak", "PoolReport", "Priority", "Pulse", "Quality", "RainForecast", "Reading",
    "Report", "RiverReport", "RuleTrace", "Score", "Sent", "Series", "SiteLoaded", "Skill", "Stage",
    "Started", "Tick", "Verb", "iso_time", "qartod_flag", "to_datetime", "worst",
]  # fmt: skip
