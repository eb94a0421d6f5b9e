"""The reader for snapshot version 5, which stored each record by class name and field position.

The names below are those of that release. They describe stored data, so never edit them.
"""

import json
from typing import Any

from forebay.engine.snapshots.encoding import array_of, dict_of

FIELDS = {
    "Account": "cost base told rate_mm_s odd_mm odd smooth_mm rained_s emptied_s",
    "Accounts": "ranked",
    "Advised": "ids time_s text moves allowed_m3s",
    "Alarm": "id time_s state priority abnormal cause remedy unchecked who reason until_s",
    "Amendments": "locked derated override unavailable",
    "BasinState": "time_s catchments pools reaches flows_m3s ledger gauges outlooks",
    "Belief": "level level_age_s inflow outflow gates estimate doubt_m3s vote unmoved",
    "Books": "issuer lamps calls links balances released_m3s signals dams stops amendments",
    "Bulletin": (
        "id time_s station kind colour standing basis headline text instruction exercise "
        "language event sender sender_name area polygon crest_m crest_s follows who"
    ),
    "Call": "kind title text contacts goes_round made due_s",
    "Command": "id time_s reservoir stage who moves text advice reason until_s note",
    "Crossing": "threshold value chance earliest_s likely_s",
    "DamPlan": "reservoir releases_m3s floors_m3 levels_m",
    "Delivery": "sequence value arrived_s",
    "Desk": "rain plans planned_s due tallies last",
    "Due": "key low median high present",
    "Entry": "time_s net_m3s storage_m3 gained_m3 doubt_m3",
    "Errors": "times_s errors_m3s offset_m3s gauged_s doubted flat",
    "Estimate": "state covariance surprise",
    "EventState": "ground pending_m3s base_m3s",
    "Forecast": "time_s step_s quality rain rain_mm series plan caveats skill",
    "Frame": "basin rain rain_total_mm pools doubts tracking",
    "Gates": "now mean fresh metered_m3s metered_mean_m3s quality",
    "Issuer": "now_s exercise count events",
    "Journey": "order target start nearest since_s sent",
    "Lamp": "shown raw cause explained called",
    "Lamps": "lit delayed_s shelved_s",
    "Ledger": "stored_at_start_m3 entered_m3 corrected_m3 left_m3",
    "Links": "down mute dead_s troubled",
    "Logs": "senders tracks rain taken kept_from_s",
    "Mark": "time_s value_mm uptime_s tally verdict",
    "Move": "outlet gate opening",
    "OutlookState": "pasts_m3s missed_m3s",
    "Owed": "order reservoir late_s",
    "Point": "time_s value_mm total_mm",
    "PoolState": (
        "storage_m3 openings inflow_m3s since_move_s heading tailwater_m surge_m lake_m3s "
        "memory doubt_m3s planned_m3s planned_floor_m3"
    ),
    "Progress": "command siren journeys rest blocked urgency jammed",
    "RainForecast": "source issued_s times_s members_mm fault",
    "RainTrack": "marks pruned_from_s earlier",
    "Repeats": "by_time numbered last",
    "Rest": "at stopping underway stopped_s",
    "Run": "since_s low high unlikely",
    "Sample": "time_s value quality stands_s",
    "Seen": "value quality",
    "Sender": "repeats clock device strangers good_until_s last_s fault troubles taken_out",
    "SenderClock": "newest stray behind_s behind_from_s",
    "Series": "place quantity unit case low median high crest crest_s crossings",
    "Signal": (
        "colour highest by_hand said lower_since_s held_by told_m staff public waiting "
        "asked_for withheld_at told"
    ),
    "SiteLoaded": "time_s document files routed_from_m",
    "SoilState": "stores last_mm flows_mm into_hour_s rain_mm watched given_mm",
    "Sounding": "off_s was_quiet heard cleared_s",
    "Span": "start_s end_s depth_mm",
    "Stops": "owed tripped_s wet",
    "Stores": "soil routing pending_mm",
    "Sum": "time_s total_mm interval_s",
    "Tally": "time_s forecasts weight squares persistence_squares errors inside",
    "Track": "samples held flat frozen stepped_from steps_s",
    "Tracking": "errors doubts_m3s reaches flows_m3s missed_m3s unknown highest_m3s",
    "Verdict": "span quality note",
    "Vote": "sample agreeing levels_m distrusted",
    "Watch": "mode written advised progress",
}
_ENUMS = ("Quality", "AlarmState", "Stage")


def read(data: bytes) -> dict[str, dict[str, Any]]:
    """The sections, each at its first version."""
    site, logs, frames, redo_from_s, issued, notices, desk, books = json.loads(
        data, object_hook=_named
    )
    steps = {"frames": frames, "redo_from_s": redo_from_s, "issued": issued, "notices": notices}
    sections = {"site": site, "gauges": logs, "steps": steps, "forecasts": desk, "duty": books}
    return {name: {"version": 1, **fields} for name, fields in sections.items()}


def _named(tagged: dict[str, list[Any]]) -> Any:
    ((tag, parts),) = tagged.items()
    if tag == "dict":
        return dict_of(parts)
    if tag == "tuple":
        return parts
    if tag == "array":
        return array_of(*parts)
    if tag in _ENUMS:
        return parts[0]
    return dict(zip(FIELDS[tag].split(), parts, strict=True))
