import math

import pytest

from forebay.config.faults import SiteError
from forebay.records import (
    Act,
    Advice,
    Alarm,
    Forecast,
    LinkState,
    Message,
    PoolReport,
    Pulse,
    Started,
)
from plant import CALM, GATED, Room, calm
from sites import BOX, HEAD, SLOPE, VALLEY, of_kind, rain_forecast, site_file

HIGH = "box:top-of-flood"


def near_the_top(site=GATED):
    room = calm(site, pool=117.9)
    room.events.clear()
    return room


def told(room, subject=HIGH):
    return [each.contact for each in of_kind(Message, room.events) if each.subject == subject]


def test_a_level_alarm_sounds_on_the_reading_itself_and_says_what_to_do():
    room = near_the_top().set(pool=118.02)
    alarm = room.last(Alarm)
    assert (alarm.id, alarm.state, alarm.priority) == (HIGH, "unacknowledged", "high")
    assert alarm.cause == "box is at 118.02 m by pool; the top of flood is 118.00 m"
    assert "staff gauge" in alarm.remedy


def test_an_alarm_that_clears_unseen_stays_listed():
    room = near_the_top().set(pool=118.02).wait(60).set(pool=117.88).wait(120)
    assert (HIGH, "returned") in [(e.id, e.state) for e in room.engine.keeper.panel.listed()]
    room.do("acknowledge", HIGH)
    assert HIGH not in [each.id for each in room.engine.keeper.panel.listed()]


def test_a_shelved_alarm_sounds_again_on_time_across_a_restart():
    room = near_the_top().set(pool=118.02).wait(7)
    assert room.act("shelve", HIGH, number=3600.0).text == "give a reason"
    assert "12 h at most" in room.act("shelve", HIGH, number=5e4, reason="wind").text
    room.do("shelve", HIGH, number=3600.0, reason="wind set-up")
    shelved_s = room.now_s
    alarm = room.wait(1000).restart(after_s=100).wait(2499).alarm(HIGH)
    assert (alarm.state, alarm.who, alarm.reason) == ("shelved", "ann", "wind set-up")
    alarm = room.wait(2).alarm(HIGH)
    assert (alarm.state, alarm.time_s) == ("unacknowledged", shelved_s + 3600)
    assert [
        (e.who, e.reason) for e in of_kind(Act, room.events) if e.verb == "shelve" and e.done
    ] == [("ann", "wind set-up")]


def test_a_shelf_is_no_longer_for_the_clock_being_set_back():
    room = near_the_top().set(pool=118.02)
    room.do("shelve", HIGH, number=600.0, reason="wind")
    room.feed(Pulse(room.now_s - 86400))
    room.feed(Pulse(room.now_s - 86400 + 601))
    assert room.alarm(HIGH).state == "unacknowledged"


def test_an_hour_of_waves_across_a_limit_raises_one_alarm():
    def waves(room):
        room.field["pool"] = 118 + 0.03 * math.sin(room.at_s * 0.37)

    room = near_the_top().wait(3600, each=waves)
    assert [each.state for each in of_kind(Alarm, room.events) if each.id == HIGH] == [
        "unacknowledged"
    ]


def test_delays_hold_back_both_the_alarm_and_its_return():
    room = near_the_top(GATED + '[alarms.box.top-of-flood]\non_delay = "45 s"\noff_delay = "95 s"')
    assert not room.set(pool=118.02).wait(40).set(pool=117.89).wait(60).sounded
    began_s = room.set(pool=118.02).now_s
    assert room.wait(60).alarm(HIGH).time_s == began_s + 45
    ended_s = room.set(pool=117.89).now_s
    assert room.wait(90).alarm(HIGH).state == "unacknowledged"
    assert room.wait(10).alarm(HIGH).time_s == ended_s + 95


def crowd(ports='topic = "g{n}"'):
    gauge = '[gauges.g{n}]\ntype = "level"\nunit = "m"\ninterval = "5 min"\n' + ports + "\n"
    gauges = "".join(gauge.format(n=n) for n in range(30))
    site = f'{HEAD}{gauges}[alarms.g0.high]\nabove = "2 m"\n'
    room = Room(site, {f"g{n}": 3.0 for n in range(30)}).wait(1800, 300)
    room.do("acknowledge", "g0:high")
    room.events.clear()
    return room


def test_a_link_with_thirty_gauges_is_one_alarm_and_clears_no_level_alarm():
    room = crowd()
    field, room.field = room.field, {}
    room.feed(LinkState("mqtt", room.now_s, "connection refused"))
    assert room.wait(7200, 300).sounded == ["mqtt:down"]
    assert "30 gauges" in room.alarm("mqtt:down").cause
    high = room.alarm("g0:high")
    assert (high.state, high.abnormal, high.unchecked) == (
        "acknowledged",
        True,
        "cannot check: there is no fresh reading",
    )
    assert room.alarm("g7:silent").state == "suppressed"
    # When it is back, only the gauge that stays silent is alarmed.
    room.feed(LinkState("mqtt", room.now_s, ""))
    room.wait(300, 300)
    room.field = {name: value for name, value in field.items() if name != "g7"}
    assert room.wait(1800, 300).sounded == ["mqtt:down", "g7:silent"]


def test_a_link_that_stays_connected_but_brings_nothing_is_one_alarm_too():
    room = crowd()
    room.field = dict.fromkeys(list(room.field)[:15], 3.0)
    room.wait(300, 300).field = {}
    assert room.wait(7200, 300).sounded == ["mqtt:down"]


def test_one_silent_gauge_stays_acknowledged_across_a_restart():
    room = crowd().set(g3=None).wait(1500, 300)
    room.do("acknowledge", "g3:silent")
    assert room.restart().wait(3000, 300).sounded == ["g3:silent"]


TWO = GATED.replace('level_gauge = "pool"', 'level_gauge = ["pool", "radar"]').replace(
    "[gauges]\n", '[gauges]\nradar = { type = "level", unit = "m", max_rate = "9 m/h" }\n'
)


def test_the_highest_gauge_counts_and_its_silence_clears_nothing():
    room = calm(TWO, pool=118.5, radar=117.0)
    assert {HIGH, "box:disagreement"} <= set(room.sounded)
    room.set(pool=None).wait(7200, 100)
    assert room.alarm(HIGH).unchecked == "cannot check: pool, which was past it, is silent"
    assert room.alarm(HIGH).abnormal
    assert room.alarm("box:disagreement").abnormal


def filling(drift_m_h, site=TWO):
    """After Taum Sauk: 2 m an hour is pumped in, and both sensors slide down together."""
    room, began_s = Room(site, CALM | {"pool": 101, "radar": 101, "inflow": 2e6 / 3600}), 0.0

    def fill(room):
        level_m = 101 + (2 - drift_m_h) * (room.at_s - began_s) / 3600
        room.field |= {"pool": level_m, "radar": level_m + 0.02 * math.sin(room.at_s)}

    return room.wait(6 * 3600, 300, fill), began_s


def test_the_balance_finds_sensors_that_drift_together_before_they_are_30_cm_out():
    room, began_s = filling(0.2)
    first = next(
        e
        for e in of_kind(Alarm, room.events)
        if e.id == "box:balance" and e.abnormal and e.time_s > room.start_s + began_s
    )
    assert 0.2 * (first.time_s - room.start_s - began_s) / 3600 < 0.3
    assert "lower than its flows" in first.cause
    assert "box:balance" not in filling(0.0)[0].sounded


def test_a_balance_against_an_inflow_taken_from_the_pool_cannot_be_checked():
    room, _ = filling(0.2, TWO.replace('inflow_gauge = "inflow"\n', ""))
    assert room.alarm("box:balance").unchecked.startswith("cannot check: there is no inflow_gauge")
    assert room.alarm("box:release").unchecked.startswith("cannot check")


def test_the_tailwater_shows_a_flow_that_no_gate_accounts_for():
    """After Folsom: the position sensor stays where it was, and the gate is gone."""
    site = GATED.replace("[reservoirs.box]\n", '[reservoirs.box]\nto = "toe"\n')
    site = site.replace("[gauges]\n", '[gauges]\ntoe = { type = "flow", unit = "m3/s" }\n')
    room = calm(site + '[control_points.toe]\ngauge = "toe"\n', inflow=20, toe=22, **{"at-1": 20})
    assert not room.wait(1800, 100).sounded
    assert "box:release" in room.set(toe=100).wait(700, 100).sounded
    assert (
        room.alarm("box:release").cause
        == "the river below box carries 100 m³/s, but its outlets should pass 20 m³/s"
    )


def test_a_fast_rise_and_a_pool_above_its_curve():
    def rise(room):
        room.field["pool"] += 0.4 / 12

    room = Room(BOX, {"pool": 110.0, "valve": 0}).wait(4500, 300, rise)
    assert room.sounded == ["box:above-curve", "box:rise"]
    assert room.alarm("box:rise").cause == "box is rising 0.40 m an hour; the limit is 0.30 m"


def test_rain_is_summed_over_its_window_and_silence_is_not_dry_weather():
    room = Room(
        SLOPE + '[alarms.east.burst]\nabove = "10 mm"\nover = "15 min"', {"east": 0, "west": 0}
    )
    room.wait(900, 300).field = {"east": 3.0, "west": 3.0}
    assert not room.wait(3000, 300).sounded
    assert room.wait(300, 300).sounded == ["slope:rain-1h"]
    assert room.alarm("slope:rain-1h").cause.startswith("33.00 mm of rain fell on slope in 1 h")
    room.field["east"] = 4.0
    assert "east:burst" in room.wait(600, 300).sounded
    room.field = {}
    assert room.wait(4 * 3600, 300).alarm("slope:rain-1h").abnormal
    room.field = {"east": 0, "west": 0}
    assert not room.wait(900, 300).alarm("slope:rain-1h").abnormal


def test_a_forecast_crossing_gives_both_cases_and_outlasts_a_missing_forecast():
    """After Wivenhoe: only the rain that is yet to fall crosses the threshold."""
    field = {"pool": 112.0, "valve": 0, "rain": 0, "bridge": 0, "inflow": 0}
    room = Room(VALLEY + '[rain_forecasts.met]\ntopic = "met"\n', field).wait(1800, 1800)
    room.feed(rain_forecast(room.now_s, [0] * 3 + [30] * 14 + [0] * 20))
    assert isinstance(room.forecast(), Forecast)
    cause = room.alarm("box:forecast-top-of-flood").cause
    assert "% chance of passing the top of flood, at the earliest at" in cause
    assert cause.endswith("with no more rain, 0 %")
    alarm = room.wait(6 * 3600, 1800).alarm("box:forecast-top-of-flood")
    assert (alarm.abnormal, alarm.unchecked) == (True, "cannot check: there is no present forecast")


def test_a_calm_week_raises_nothing():
    def waves(room):
        room.field["pool"] = 110 + 0.03 * math.sin(room.at_s)

    site = GATED.replace('(fictional)"\n', '(fictional)"\nstep = "1 h"\n')
    assert not Room(site, CALM).wait(7 * 86400, 3600, waves).sounded


def test_the_next_contact_is_called_until_somebody_acknowledges():
    room = near_the_top().set(pool=118.02)
    assert told(room.wait(590)) == ["duty"]
    assert told(room.restart().wait(20)) == ["duty", "deputy"]
    assert told(room.wait(600)) == ["duty", "deputy", "duty"]
    room.do("acknowledge", HIGH)
    assert len(told(room.wait(3600, 300))) == 3


def test_a_call_gives_the_present_value_and_follows_a_contact_who_is_renamed():
    room = near_the_top().set(pool=118.02).set(pool=118.1).wait(610, 100)
    assert "118.10 m" in [e for e in of_kind(Message, room.events) if e.subject == HIGH][-1].text
    room.feed(site_file(GATED.replace("duty", "night")).as_input(room.now_s))
    assert told(room) == ["duty", "deputy", "night"]


def test_a_contact_who_cannot_be_reached_is_not_waited_for():
    room = near_the_top().set(pool=118.02)
    room.feed(LinkState("contacts.duty", room.now_s, "the webhook answers 500"))
    assert told(room) == ["duty", "deputy"]
    assert told(room.wait(20), "contacts.duty:down") == ["deputy"]


def test_an_exercise_is_marked_and_leaves_nothing_behind():
    room = Room(GATED, CALM | {"pool": 118.5}, exercise=True).wait(300)
    room.do("lock-out", word="valve", reason="a drill")
    assert {(each.exercise, each.title[:9]) for each in of_kind(Message, room.events)} == {
        (True, "EXERCISE:")
    }
    room.feed(Started(room.now_s, exercise=False))
    assert not room.engine.keeper.panel.listed()
    assert not room.engine.site.reservoirs["box"].outlets["valve"].out_of_service


def test_alarms_of_the_site_s_own():
    more = """
[alarms.box]
ramp = { below = "361 ft", priority = "low", remedy = "Close the boat ramp." }
above-curve = { enabled = false }
[alarms.load.heavy]
above = "300 kN"
"""
    room = calm(GATED + more, load=310)
    assert sorted(room.sounded) == ["box:ramp", "load:heavy"]
    assert room.alarm("box:ramp").remedy == "Close the boat ramp."
    assert "box:above-curve" not in room.engine.keeper.panel.rated


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ('[alarms.bax.high]\nabove = "1 m"', 'did you mean "box"'),
        ('[alarms.box.rse]\npriority = "high"', 'did you mean "rise"'),
        ('[alarms.box.rise]\nabove = "1 m"', "m/"),
        ('[alarms.box.low-flow]\nbelow = "1 m3/s"', "name a gauge"),
        ('[alarms.pool.silent]\nabove = "1 m"', "has no limit"),
        ('[alarms.box.crest]\nbelow = "1 m"', "takes above"),
        ('[alarms.box.crest]\ncontacts = ["nobody"]', 'no "nobody" in [contacts]'),
    ],
)
def test_an_alarm_that_cannot_work_is_refused(written, said):
    with pytest.raises(SiteError, match=r"line \d+: alarms") as refusal:
        site_file(GATED + written)
    assert said in str(refusal.value)


def test_a_gauge_that_is_taken_out_neither_votes_nor_alarms():
    room = calm(TWO, pool=118.5, radar=112.0)
    assert len(room.last(Advice).alternatives) == 2
    room.do("take-out", "pool", reason="its float is caught")
    room.wait(3600, 300).restart().wait(3600, 300)
    assert (room.last(PoolReport).level_m, room.last(Advice).action) == (pytest.approx(112), "move")
    assert not room.alarm(HIGH).abnormal
    assert "pool:silent" not in room.sounded
    room.do("put-back", "pool")
    assert room.wait(300, 300).alarm(HIGH).abnormal
