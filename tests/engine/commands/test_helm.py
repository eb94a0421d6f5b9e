"""Who may move the gates, in each mode."""

import pytest

from forebay.records import Advice, Command, ModeChange
from plant import AUTOMATIC, GATED
from rooms import NO_SIREN, PUMPED, START, pumped, ready, refusal, sent, standing, valve
from sites import site_file

UNWARNED = NO_SIREN.replace('"supervised"', '"automatic"')
# Its gates may travel for an hour.
SLOW = UNWARNED.replace('"10 s"', '"5 min"').replace('"remote",', '"remote", stall_after = "1 h",')


def automatic(site=UNWARNED, **field):
    room = ready(site, **field)
    room.do("mode", word="automatic")
    return room


def step(room, **values):
    return room.set(**values).wait(300 - room.at_s % 300, 300)


def mode(room):
    return room.last(ModeChange).mode


def test_a_site_file_that_allows_less_lowers_the_mode_and_ends_the_alarm_of_a_restart():
    room = automatic()
    room.feed(site_file(UNWARNED + "\n").as_input(room.now_s))
    assert (mode(room), room.last(ModeChange).cause) == ("automatic", "ann chose it")
    room.feed(site_file(NO_SIREN).as_input(room.now_s))
    assert mode(room) == "supervised"
    room = ready(UNWARNED)
    for site, sounds in (UNWARNED + "\n", True), (NO_SIREN, False):
        room.feed(site_file(site).as_input(room.now_s))
        assert room.alarm("box:restarted").abnormal == sounds


@pytest.mark.parametrize(("operated", "alarms"), [(False, []), (True, ["box:command-failed"])])
def test_a_restart_alarms_a_command_that_it_breaks_off(operated, alarms):
    room = ready()
    room.operate(valve(0.3)) if operated else refusal(room, valve(0.3))
    assert standing(room.restart()) == alarms


@pytest.mark.parametrize(
    ("by_person", "word", "stage"),
    [
        (True, "advice", "stopped"),
        (True, "supervised", "moving"),
        (True, "automatic", "stopped"),
        (False, "advice", "stopped"),
        (False, "supervised", "stopped"),
        (False, "automatic", "moving"),
    ],
)
def test_a_new_mode_stops_a_command_that_it_would_not_have_given(by_person, word, stage):
    room = sent(ready(UNWARNED), valve(0.3)) if by_person else step(automatic(inflow=60))
    room.do("mode", word=word)
    assert (room.stage, mode(room)) == (stage, word)


def test_a_stop_leaves_advice_mode_as_it_is():
    room = ready()
    room.do("mode", word="advice")
    room.do("stop")
    assert mode(room) == "advice"


def test_advice_mode_stops_watching_gates_that_people_may_move():
    for word, alarms in ("supervised", ["gate-1:astray"]), ("advice", []):
        room = sent(ready(), valve(0.3)).set(at_1=30)
        room.do("mode", word=word)
        assert standing(room.set(at_1=50)) == alarms


def test_advice_mode_stops_watching_a_stopped_gate_in_time():
    for word, alarms in ("supervised", ["gate-1:astray"]), ("advice", []):
        room = ready()
        room.do("stop")
        room.deliver().do("mode", word=word)
        assert standing(room.wait(1200, 300).set(at_1=50)) == alarms


@pytest.mark.parametrize(("age_s", "done"), [(0, True), (660, True), (661, False)])
def test_advice_may_be_selected_for_two_steps_and_a_minute(age_s, done):
    room = ready(inflow=60)
    room.at_s += age_s
    assert room.act("decline", ref=room.last(Advice).id, reason="anglers").done == done


def test_older_advice_stands_while_the_moves_are_the_same():
    room = ready(pool=111)
    first = room.last(Advice).id
    assert room.wait(3600, 300).act("select", ref=first).done
    assert not room.wait(300, 300).act("select", ref=first).done


def test_a_selection_is_of_the_advice_or_of_one_s_own_moves():
    room = ready(inflow=60)
    assert "either" in room.act("select", ref=room.last(Advice).id, moves=valve(0.3)).text


def test_only_the_same_person_may_replace_a_selection():
    room = ready()
    room.do("select", moves=valve(0.3))
    assert not room.act("select", who="bob", moves=valve(0.4)).done
    assert room.act("select", moves=valve(0.5)).done


BOUNDED = NO_SIREN.replace('"maximum", flow = "150 m3/s"', '"specified", flow = "100 m3/s"')


@pytest.mark.parametrize(
    ("release_m3s", "done"), [(93.08, False), (93.095, True), (107.105, True), (107.12, False)]
)
def test_a_release_over_2_percent_outside_the_rules_needs_a_reason(release_m3s, done):
    """They allow 95 to 105, and a hundredth of a m3/s is let pass."""
    moves = valve(0.5, (release_m3s - 50) / 100)
    assert ready(BOUNDED).act("select", moves=moves).done == done
    assert ready(BOUNDED).act("select", moves=moves, reason="a flushing flow").done


def test_the_last_rule_bounds_a_release_as_the_first_does():
    rules = 'rules.fish = { type = "minimum", flow = "20 m3/s" }\nrules.b = { type = "maximum", '
    rules += 'flow = "190 m3/s" }\nrules.channel-limit ='
    site = NO_SIREN.replace("rules.channel-limit =", rules)
    room = ready(site.replace('["channel-limit"]', '["channel-limit", "b", "fish"]'))
    assert "allow 20 m³/s to 150 m³/s" in room.act("select", moves=valve(0.1)).text


def test_a_rule_that_allows_nothing_allows_not_even_a_trickle():
    room = ready(NO_SIREN.replace('"150 m3/s"', '"0 m3/s"'))
    assert "give a reason" in room.act("select", moves=valve(0.008)).text


def test_a_dam_with_no_rules_needs_no_reason():
    assert ready(NO_SIREN.replace('["channel-limit"]', "[]")).act("select", moves=valve(1.0)).done


@pytest.mark.parametrize("silent", ["pool", "at_2"])
def test_a_release_that_cannot_be_checked_needs_a_reason(silent):
    room = ready(**{silent: None}).set(pool=110)
    assert "cannot be checked" in room.act("select", moves=valve(0.3)).text


def test_a_broken_interlock_is_named_before_a_reason_is_asked_for():
    assert "local control" in ready(remote=0).act("select", moves=valve(1.0, 1.0)).text


def test_an_operate_names_what_does_not_match():
    room = ready()
    old = room.do("select", moves=valve(0.2)).ref
    room.do("select", moves=valve(0.3))
    assert "not the command" in room.act("operate", ref=old, moves=valve(0.3)).text
    assert "nothing is selected" in room.act("operate", ref=old, moves=valve(0.3)).text
    assert "nothing is selected" in ready().act("operate", ref=old, moves=valve(0.3)).text


def test_only_a_person_s_command_can_be_cancelled_and_only_by_its_id():
    room = ready()
    room.do("select", moves=valve(0.3))
    assert not room.act("cancel", ref="another").done
    room = step(automatic(AUTOMATIC, inflow=60))
    assert "stop it instead" in room.act("cancel", ref=room.last(Command).id).text


@pytest.mark.parametrize(
    ("then", "alarms"),
    [
        ({}, ["box:blocked"]),
        ({"inflow": 20}, []),
        ({"inflow": 10}, []),
        ({"pool": None}, ["box:blocked"]),
    ],
)
def test_a_blockage_stands_until_the_advice_no_longer_opens(then, alarms):
    room = ready(remote=0, inflow=60, at_1=10, at_2=10)
    room.act("select", ref=room.last(Advice).id)
    assert standing(room.set(**then).wait(1200, 300)) == alarms


def test_in_automatic_mode_the_advice_does_without_a_gate_in_local_control():
    site = UNWARNED.replace('remote = "remote", fault', "fault")
    assert standing(ready(site, inflow=60, remote=0)) == []
    room = automatic(site, inflow=60, remote=0)
    assert (standing(room), room.orders()) == (["gate-1:unavailable"], [("gate-2", 60)])


def test_if_no_gate_is_left_the_advice_stands_and_is_blocked():
    room = step(automatic(inflow=60, remote=0))
    assert (standing(room), len(room.last(Advice).settings)) == (["box:blocked"], 2)
    site = UNWARNED.replace('load = "load"', 'fault = "fault", load = "load"')
    assert len(ready(site, inflow=60, fault=1).last(Advice).settings) == 2


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ({"pool": None}, "there is no pool level"),
        ({"at_2": None}, "a gate's position is not known"),
        ({"remote": 0, "at_1": 50}, "valve 1 is in local control"),
    ],
)
def test_automatic_mode_says_why_it_holds(field, cause):
    room = step(automatic(**field))
    assert (standing(room), room.orders()) == (["box:held"], [])
    assert room.alarm("box:held").cause.endswith(f"as {cause}")


def test_the_alarm_that_it_holds_sounds_once():
    room = step(automatic(at_2=None))
    room.do("acknowledge", "box:held")
    assert step(room).alarm("box:held").state == "acknowledged"


def test_a_staff_reading_will_do_for_a_person_but_not_for_automatic_mode():
    room = ready(UNWARNED, pool=None, inflow=60)
    room.read("pool", 110, 301, stands_s=3600.0)
    assert refusal(step(room), valve(0.3)) == ""
    assert "give a reason" in room.act("select", moves=valve(1.0, 1.0)).text
    room.do("mode", word="automatic")
    assert step(room).alarm("box:held").cause.endswith("no sensor gives a sound pool level")
    assert room.orders() == []


BY_RIVER = '{ table = [["river_m3s", "flow_m3s"], [0, 150], [99, 100]], gauge = "river" }'


def unchecked(site):
    """Its channel limit goes by a gauge of its own."""
    river = '[gauges]\nriver = { type = "flow", unit = "m3/s", silent_after = "6 min" }\n'
    return site.replace('"150 m3/s"', BY_RIVER).replace("[gauges]\n", river)


@pytest.mark.parametrize(
    ("field", "alarms"), [({"inflow": 60}, ["box:blocked"]), ({"at_1": 50}, ["box:held"]), ({}, [])]
)
def test_automatic_mode_does_not_follow_suspect_advice(field, alarms):
    room = step(automatic(unchecked(UNWARNED), **field))
    assert (standing(room), room.orders()) == (alarms, [])


@pytest.mark.parametrize(
    ("then", "stage"),
    [({}, "clearing"), ({"inflow": 0}, "cancelled"), ({"river": None}, "cancelled")],
)
def test_an_opening_that_is_no_longer_soundly_advised_is_cancelled_before_it_begins(then, stage):
    site = unchecked(AUTOMATIC.replace('"2 min"', '"20 min"'))
    room = step(automatic(site, inflow=60, river=0)).set(horn=1)
    assert step(step(room, **then)).stage == stage


def test_a_move_under_way_goes_on_when_the_advice_changes_but_not_when_a_position_is_lost():
    room = step(automatic(SLOW, inflow=60)).deliver()
    assert step(room, inflow=0).stage == "moving"
    assert room.set(at_2=None).wait(1500, 300).stage == "stopped"


def test_automatic_mode_waits_without_an_alarm_for_a_stopped_gate_to_be_read():
    room = step(automatic(inflow=60)).deliver().set(at_1=10, at_2=10)
    room.do("stop")
    room.do("mode", word="automatic")
    room.at_s = 897.0
    assert (standing(step(room.deliver())), len(room.orders())) == ([], 2)
    assert len(step(room).orders()) == 4


def automatic_pumps(**field):
    beat = '[actuators]\nbeat = { topic = "beat", heartbeat = "5 s" }\n'
    room = pumped(
        PUMPED.replace('"supervised"', '"automatic"').replace("[actuators]\n", beat), **field
    )
    room.do("mode", word="automatic")
    return room


def test_automatic_mode_that_holds_starts_no_pump_and_shuts_no_gate():
    assert step(automatic_pumps(pool=6, on_2=None)).orders(of="pump") == []
    assert step(automatic(at_1=50, at_2=None)).orders() == []


def test_automatic_mode_stops_no_pump_on_a_staff_reading_alone():
    room = automatic_pumps(pool=None, on_1=1)
    room.read("pool", 1.5, 301, stands_s=3600.0)
    assert (step(room).last(Advice).action, room.orders(of="pump")) == ("move", [])


def test_advice_to_shut_a_gate_whose_position_is_lost_is_no_opening():
    room = ready(remote=0, inflow=60)
    room.act("select", ref=room.last(Advice).id)
    assert standing(room.set(at_1=None).wait(900, 300)) == ["box:blocked"]
    assert standing(step(room, inflow=0)) == []


def test_a_restart_ends_what_a_clearance_covered():
    room = ready(GATED.replace('"2 min"', '"1 s", covers = "1 h"'))
    room.operate(valve(0.3))
    room.set(horn=1).set(horn=0).wait(2).set(at_1=30).restart().operate(valve(0.5))
    assert room.stage == "sounding"


RADAR = '[gauges]\nradar = { type = "level", unit = "m" }\n'


def with_radar(site):
    return site.replace("[gauges]\n", RADAR).replace('e = "pool"', 'e = ["pool", "radar"]')


def disputed(site=NO_SIREN, **field):
    """One gauge calls for 60 m3/s, and the other for 80."""
    return ready(with_radar(site), radar=110.72, inflow=60, **field)


@pytest.mark.parametrize(
    ("at", "moves", "allowed"),
    [
        (10, valve(0.3, 0.3), True),
        (10, valve(0.2), True),
        (10, valve(0.1, 0.2), True),
        (10, valve(0.3, 0.32), False),
        (10, valve(0.08), False),
        (50, valve(0.4, 0.44), True),
        (50, valve(0.38), False),
        (36, valve(0.3), False),
    ],
)
def test_with_no_majority_a_gate_goes_only_as_far_as_every_gauge_calls_for(at, moves, allowed):
    said = refusal(disputed(at_1=at, at_2=at), moves)
    assert said == ("" if allowed else "the pool's gauges have no majority")


def test_advice_from_before_a_dispute_is_not_what_every_gauge_calls_for():
    room = ready(with_radar(NO_SIREN), radar=110, inflow=60).set(radar=110.14)
    assert "no majority" in refusal(room, valve(0.3))


def test_a_gate_whose_position_is_lost_in_a_dispute_has_no_move_in_common():
    room = disputed()
    room.read("at-1", 0, 301, stands_s=600.0)
    assert "no majority" in refusal(room, valve(0.3))


@pytest.mark.parametrize(("at", "then"), [(0, "supervised"), (36, "automatic")])
def test_automatic_mode_hands_over_a_move_that_gauges_in_dispute_call_for(at, then):
    room = disputed(UNWARNED, at_1=at, at_2=at)
    room.do("mode", word="automatic")
    assert (mode(step(room)), room.orders()) == (then, [])
    assert standing(room) == ["box:held"]


def test_a_level_in_doubt_stops_automatic_mode_s_command_and_hands_over():
    room = step(automatic(SLOW, pool=111)).deliver()
    assert (room.set(pool=114).wait(1200, 300).stage, mode(room)) == ("stopped", "supervised")
    assert "in doubt, so box is in supervised mode" in room.alarm("box:held").cause


def test_a_level_in_doubt_leaves_advice_mode_as_it_is():
    room = ready(UNWARNED)
    room.do("mode", word="advice")
    assert mode(room.set(pool=113).wait(1200, 300)) == "advice"


def test_the_alarm_of_a_hand_over_stands_until_the_gauges_agree():
    room = disputed(UNWARNED)
    room.do("mode", word="automatic")
    assert standing(step(step(room))) == ["box:held"]
    room.do("take-out", "radar", reason="it is fouled")
    assert (standing(step(room)), mode(room)) == ([], "supervised")


def test_no_pump_starts_while_any_gauge_in_dispute_has_it_dry():
    assert "would run dry" in refusal(pumped(with_radar(PUMPED), radar=0.5), START)
    third = RADAR + 'float = { type = "level", unit = "m" }\n'
    site = with_radar(PUMPED).replace(RADAR, third).replace('"radar"]', '"radar", "float"]')
    assert refusal(pumped(site, radar=0.5, float=3), START) == ""


def test_a_gauge_that_has_stepped_down_does_not_bar_a_pump_that_a_sound_one_has_wet():
    room = pumped(with_radar(PUMPED), radar=3).wait(900, 300)
    assert refusal(room.set(radar=0.5).wait(1200, 300), START) == ""
