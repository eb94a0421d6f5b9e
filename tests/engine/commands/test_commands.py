from typing import get_args

import pytest

from forebay.config.faults import SiteError
from forebay.engine.commands import stages
from forebay.records import Advice, Command, Interruption, LinkState, Message, Move, Pulse, Stage
from plant import AUTOMATIC, GATED, ON_PLC, Room, both, calm
from sites import HEAD, VALLEY, of_kind, rain_forecast, series, site_file

OPEN = both(0.3)
GONE = [("gate-1", 30.0), ("gate-2", 30.0)]


def in_stage(stage, site=GATED):
    room = calm(site, inflow=60)
    if stage:
        room.command = room.do("select", moves=OPEN).ref
    if stage not in (None, "selected"):
        room.do("operate", ref=room.command, moves=OPEN)
    if stage in ("clearing", "moving"):
        room.set(horn=1).set(horn=0)
    if stage == "moving":
        room.wait(121).deliver()
    assert stage is None or room.stage == stage
    return room


HAPPENINGS = {
    "select": lambda room: room.act("select", who="bob", moves=both(0.1)),
    "warn": lambda room: room.act("operate", ref=getattr(room, "command", ""), moves=OPEN),
    "go": lambda room: room.act(
        "operate", ref=getattr(room, "command", ""), moves=OPEN, skip_siren=True, reason="x"
    ),
    "heard": lambda room: room.set(horn=1),
    "arrive": lambda room: room.set(at_1=30, at_2=30),
    "cancel": lambda room: room.act("cancel", ref=getattr(room, "command", "")),
    "stop": lambda room: room.act("stop"),
    "time out": lambda room: room.feed(Pulse(room.now_s + 400)),
    "fault": lambda room: room.feed(LinkState("journal", room.now_s, "the disk is full")),
    "restart": lambda room: room.restart(),
}
# Columns: no command, selected, sounding, clearing, moving. A dot is a pair that changes nothing.
EXPECTED = {
    "select":   "selected .         .         .         .",
    "warn":     ".        sounding  .         .         .",
    "go":       ".        moving    .         .         .",
    "heard":    ".        .         clearing  .         .",
    "arrive":   ".        .         .         .         done",
    "cancel":   ".        cancelled cancelled cancelled .",
    "stop":     ".        stopped   stopped   stopped   stopped",
    "time out": ".        expired   failed    failed    failed",
    "fault":    ".        cancelled failed    failed    failed",
    "restart":  ".        cancelled failed    failed    failed",
}  # fmt: skip


@pytest.mark.parametrize("happening", get_args(stages.Happening))
@pytest.mark.parametrize("stage", stages.TABLE)
def test_every_stage_and_happening(stage, happening):
    room = in_stage(stage)
    room.events = []
    HAPPENINGS[happening](room)
    expected = EXPECTED[happening].split()[list(stages.TABLE).index(stage)]
    assert [each.stage for each in of_kind(Command, room.events)] == [expected] * (expected != ".")
    assert room.orders() == (GONE if expected == "moving" else [])
    if stage == "moving" and expected in ("stopped", "failed"):
        assert len(room.orders("stop")) == 2


@pytest.mark.parametrize(
    "happening", ["warn", "go", "heard", "arrive", "cancel", "time out", "restart"]
)
@pytest.mark.parametrize("ending", ["cancel", "stop", "time out", "restart"])
def test_a_command_that_has_ended_stays_ended(ending, happening):
    room = in_stage("selected")
    HAPPENINGS[ending](room)
    room.at_s, room.events = room.engine.books.issuer.now_s - room.start_s, []
    HAPPENINGS[happening](room)
    assert not of_kind(Command, room.events)
    assert not room.orders()


def test_siren_then_clearance_then_one_movement_that_feedback_confirms():
    room = calm(inflow=60)
    selected = room.do("select", ref=room.last(Advice).id)
    assert selected.text == "selected: open valve 1 and 2 to 30 %: release 60 m³/s"
    room.do("operate", ref=selected.ref, moves=OPEN)
    assert room.orders(of="siren") == [("siren", 1.0)]
    assert not room.wait(20).set(horn=1).wait(119.9).orders()
    assert room.orders("stop", "siren")
    assert "clearing already" in room.act("operate", ref=selected.ref, moves=OPEN).text
    assert room.wait(0.2).deliver().orders() == GONE
    assert not room.act("operate", ref=selected.ref, moves=OPEN).done
    assert room.set(at_1=15, at_2=15).wait(50).set(at_1=29.8).wait(5).stage == "moving"
    assert room.set(at_2=30.1).stage == "done"
    assert (room.orders(), room.orders("stop"), room.sounded) == (GONE, [], [])


def test_closing_needs_no_siren():
    room = calm(**{"at-1": 50, "at-2": 50})
    assert room.operate(OPEN).done
    assert (room.orders(), room.orders(of="siren")) == (GONE, [])


def test_one_gate_opening_as_another_shuts_does():
    room = calm(**{"at-1": 50})
    room.operate((Move("valve", 1, 0.0), Move("valve", 2, 0.1)))
    assert (room.stage, room.orders()) == ("sounding", [])


WRONG = {
    "with no select": (lambda room: room.do("cancel", ref=room.command), {}),
    "late": (lambda room: setattr(room, "at_s", room.at_s + 61), {}),
    "another opening": (lambda room: None, {"moves": both(0.32)}),
    "fewer gates": (lambda room: None, {"moves": OPEN[:1]}),
    "another operator": (lambda room: None, {"who": "bob"}),
    "another id": (lambda room: None, {"ref": "command-1"}),
    "after a restart": (lambda room: room.restart(), {}),
    "in advice mode": (lambda room: room.do("mode", word="advice"), {}),
    "local control": (lambda room: room.set(remote=0), {}),
    "a fault": (lambda room: room.set(fault=1), {}),
    "an overload": (lambda room: room.set(load=500), {}),
    "locked out": (lambda room: room.do("lock-out", word="valve", number=2.0, reason="divers"), {}),
    "the link down": (lambda room: room.feed(LinkState("mqtt", room.now_s, "refused")), {}),
}


@pytest.mark.parametrize("case", WRONG)
def test_a_wrong_operate_moves_nothing_and_is_on_record(case):
    room, (meanwhile, changed) = in_stage("selected"), WRONG[case]
    meanwhile(room)
    right = {"ref": room.command, "moves": OPEN, "skip_siren": True, "reason": "dam safety"}
    act = room.act("operate", **right | changed)
    assert (act.done, act.who, act in room.events) == (False, changed.get("who", "ann"), True)
    assert not room.act("operate", **right).done
    assert not room.wait(600).orders()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"pool": None}, "the pool level is"),
        ({"remote": None}, "remote is not known"),
        ({"at-1": None}, "the position of valve 1 is not known"),
    ],
)
def test_what_is_not_known_does_not_pass(change, said):
    room = calm().set(**change).wait(3900, 300)
    assert said in room.act("select", moves=OPEN, reason="x").text
    room.read("remote", 1, room.at_s + 1, stands_s=86400.0)
    room.read("at-1", 0, room.at_s + 1, stands_s=86400.0)
    assert not room.act("select", moves=OPEN, reason="entered by hand").done


def test_interlocks_are_checked_again_when_the_clearance_ends():
    room = in_stage("clearing").wait(100).set(remote=0).wait(60)
    assert (room.stage, room.orders()) == ("failed", [])
    assert "valve 1 is in local control" in room.alarm("box:blocked").cause


@pytest.mark.parametrize(
    ("moves", "said"),
    [
        ((Move("valve", 3, 0.1),), 'no gate 3 of "valve"'),
        ((Move("valve", 1, 1.2),), "opens from shut to 100 %"),
        ((Move("valve", 1, -0.1),), "opens from shut to 100 %"),
        ((Move("valve", 1, 0.1), Move("valve", 1, 0.2)), "twice"),
        (both(0.9), "releases 180 m³/s, and the rules allow 0.0 m³/s to 150 m³/s; give a reason"),
        (both(0.0), "there already"),
        ((), "moves nothing"),
    ],
)
def test_limits(moves, said):
    assert said in calm().act("select", moves=moves).text


def test_a_siren_that_is_not_confirmed_blocks_the_opening_and_says_how_long_is_left():
    """After Larji. 8 million m3 of room at 60 m3/s lasts 37 h."""
    room = in_stage("sounding").wait(31)
    assert (room.stage, room.orders()) == ("failed", [])
    assert room.alarm("box:blocked").cause == (
        "an opening at box is blocked, as the siren was not confirmed; "
        "at the present flows the pool reaches its limit of 118.00 m in 37 h"
    )
    called = of_kind(Message, room.wait(610).events)
    assert [e.contact for e in called if e.subject == "box:blocked"] == ["duty", "deputy"]
    assert room.operate(OPEN, skip_siren=True).text == "give a reason"
    act = room.operate(
        OPEN, skip_siren=True, reason="the dam is at risk; the river is cordoned off"
    )
    assert (room.orders(), act.reason[:18]) == (GONE, "the dam is at risk")
    assert len(room.orders(of="siren")) == 2


@pytest.mark.parametrize("how", [{"retained": True}, {"backfill": True}, {"stands_s": 60.0}])
def test_only_a_live_instrument_confirms_the_siren(how):
    room = in_stage("sounding")
    room.read("horn", 1, room.at_s + 1, **how)
    assert room.stage == "sounding"


def test_a_siren_contact_that_is_stuck_on_confirms_nothing():
    room = calm(horn=1)
    room.operate(OPEN)
    assert "on beforehand" in room.wait(40).last(Command).note


def test_a_siren_may_cover_the_next_openings():
    room = in_stage("moving", GATED.replace('"2 min"', '"2 min", covers = "1 h"'))
    room.set(at_1=30, at_2=30).operate(both(0.4))
    assert room.stage == "moving"
    room.set(at_1=40, at_2=40).wait(3600, 100).operate(both(0.5))
    assert room.stage == "sounding"


@pytest.mark.parametrize(
    ("then", "said"),
    [
        (lambda room: room.wait(70), "has not followed"),
        (lambda room: room.set(load=450), "overloaded"),
        (lambda room: room.set(at_1=4), "wrong way"),
    ],
)
def test_a_jammed_gate_is_stopped_taken_out_and_the_advice_redone(then, said):
    room = in_stage("moving").set(at_1=10, at_2=30)
    then(room)
    assert (room.stage, room.orders("stop")) == ("failed", [("gate-1", None)])
    assert said in room.alarm("gate-1:jammed").cause
    advice, stuck = room.last(Advice), room.field["at-1"] / 100
    assert advice.time_s == room.last(Command).time_s
    assert [(e.gate, e.opening) for e in advice.settings] == [(2, pytest.approx(0.6 - stuck))]
    assert "out of service" in room.restart().wait(300).act("select", moves=both(0.5)).text
    assert room.orders() == GONE
    room.do("unlock", word="valve", number=1.0, reason="a log was pulled out")
    assert len(room.last(Advice).settings) == 2
    assert not room.alarm("gate-1:jammed").abnormal


def test_a_gate_that_stops_just_short_is_alarmed_but_not_taken_out():
    room = in_stage("moving").set(at_1=28.8, at_2=30).wait(70).deliver()
    assert (room.stage, room.sounded) == ("done", ["gate-1:astray"])


def test_lost_feedback_stops_the_gates_but_condemns_none():
    room = in_stage("moving").set(at_1=None, at_2=None).wait(90)
    assert (room.stage, len(room.orders("stop"))) == ("failed", 2)
    assert len(room.last(Advice).settings) == 2
    assert not room.engine.books.amendments


def test_an_order_or_a_stop_that_does_not_get_through_is_alarmed():
    room = in_stage("clearing").wait(160)
    assert room.last(Command).note == "the order did not reach valve 1"
    assert room.alarm("box:stop-not-sent").cause == "a stop has not reached gate-1, gate-2"
    assert not room.deliver().alarm("box:stop-not-sent").abnormal


def test_a_gate_that_leaves_its_setting_is_alarmed_unless_somebody_is_at_it():
    room = in_stage("moving").set(at_1=30, at_2=30).set(at_2=20)
    assert room.alarm("gate-2:astray").cause == "valve 2 of box reads 20 %, but should be 30 %"
    assert room.set(remote=0).set(at_1=5).set(remote=1).wait(20).sounded == ["gate-2:astray"]


def test_stop_takes_one_action_in_any_mode_and_heeds_no_interlock():
    room = Room(GATED)
    room.do("mode", word="advice")
    room.do("stop", who="bob")
    assert room.orders("stop") == [("gate-1", None), ("gate-2", None)]


def obeying(room):
    """A plant that does at once as it is ordered."""
    room.deliver()
    for name, value in dict(room.orders()).items():
        room.field[name.replace("gate", "at")] = value
    room.field["horn"] = int(room.engine.books.dams["box"].progress.siren.off_s is not None)


def automatic(site=AUTOMATIC, **field):
    room = calm(site, **field)
    room.do("mode", word="automatic")
    return room


def test_automatic_mode_follows_the_advice_behind_the_siren():
    room = automatic(inflow=60).wait(600, each=obeying)
    steps = [(each.stage, each.who) for each in of_kind(Command, room.events)]
    assert steps == [(each, "") for each in ("selected", "sounding", "clearing", "moving", "done")]
    assert room.orders() == GONE
    assert "automatic mode" in room.act("select", moves=both(0.5)).text
    room.do("stop")
    assert room.set(inflow=100).wait(900, each=obeying).orders() == GONE


@pytest.mark.parametrize(
    ("resume", "mode"), [("", "supervised"), ("resume_automatic = true\n", "automatic")]
)
def test_after_a_restart_automatic_mode_waits_for_a_person(resume, mode):
    room = automatic(AUTOMATIC.replace("siren = { act", resume + "siren = { act")).restart()
    assert room.engine.books.dams["box"].mode == mode
    assert room.alarm("box:restarted").abnormal == (mode == "supervised")
    assert bool(room.set(inflow=60).wait(600, each=obeying).orders()) == (mode == "automatic")
    room.do("mode", word="advice")
    assert room.restart().engine.books.dams["box"].mode == "advice"


@pytest.mark.parametrize(
    ("change", "said"), [({"pool": None, "radar": None}, "old"), ({"radar": 110.14}, "no majority")]
)
def test_automatic_mode_holds_and_calls_a_person_without_a_sound_level(change, said):
    site = AUTOMATIC.replace('level_gauge = "pool"', 'level_gauge = ["pool", "radar"]').replace(
        "[gauges]\n", '[gauges]\nradar = { type = "level", unit = "m", silent_after = "10 min" }\n'
    )
    room = automatic(site, radar=110).set(**change).wait(900).set(inflow=60).wait(900, each=obeying)
    assert not room.orders()
    assert said in room.alarm("box:held").cause
    assert "box:held" in [each.subject for each in of_kind(Message, room.events)]


def test_the_site_file_sets_the_highest_mode():
    assert "no more than supervised" in calm().act("mode", word="automatic").text


def test_declining_advice_takes_a_name_and_a_reason():
    room = calm(inflow=60)
    advice = room.last(Advice)
    assert not room.act("decline", ref=advice.id).done
    assert advice.text in room.do("decline", ref=advice.id, reason="anglers below").text
    assert (
        "not the present advice" in room.set(inflow=90).wait(300).act("select", ref=advice.id).text
    )


def test_an_override_sets_the_release_until_it_is_ended():
    room = calm(inflow=60)
    room.do("override", number=180.0, reason="a flushing flow")
    advice = room.restart().wait(300).last(Advice)
    assert advice.release_m3s == pytest.approx(180)
    assert "the override by ann" in advice.text
    assert "cannot meet the channel limit" in advice.text
    room.do("override", reason="done")
    assert room.last(Advice).release_m3s == pytest.approx(60)


def test_a_derated_outlet_is_closed_down_and_kept_within_its_share():
    room = calm(inflow=140, **{"at-1": 70, "at-2": 70})
    assert room.do(
        "derate", word="valve", number=0.35, reason="the chute is breaking up"
    ).text.endswith("35 %")
    assert [each.opening for each in room.last(Advice).settings] == [0.34, 0.34]
    assert "from shut to 35 %" in room.act("select", moves=both(0.5), reason="x").text


def test_the_forecast_goes_by_a_derating():
    """After Oroville: with the outlet derated, the limit is passed, and the forecast says when."""
    field = {"pool": 116.0, "valve": 30, "rain": 0, "bridge": 0, "inflow": 0}
    room = Room(VALLEY + '[rain_forecasts.met]\ntopic = "met"\nerror = "5 %"\n', field).wait(
        1800, 1800
    )
    room.feed(rain_forecast(room.now_s, [5] * 36))
    assert series(room.forecast(), "box", "level").crossings[0].chance < 0.2
    room.do("derate", word="valve", number=0.1, reason="the chute")
    forecast = room.forecast()
    assert max(series(forecast, "box", "outflow").high[1:]) <= 10.01
    # 2 million m3 at 40 m3/s takes 14 h, after about 2 h of lag.
    assert (
        series(forecast, "box", "level").crossings[0].likely_s - room.now_s
    ) / 3600 == pytest.approx(16, abs=2)


UPPER = (
    HEAD
    + """
[gauges]
a = { type = "level", unit = "m" }
b = { type = "level", unit = "m" }
probe-1 = { type = "contact" }
probe-2 = { type = "contact" }
running = { type = "contact" }

[actuators]
pump = { topic = "set/pump" }

[reservoirs.upper]
storage = [["level_m", "storage_m3"], [100, 0], [120, 20e6]]
level_gauge = ["a", "b"]
crest = "119 m"
high_level_switches = [{ gauge = "probe-1", level = "118.5 m" },
    { gauge = "probe-2", level = "118.7 m" }]
filling_pumps = { pump = "running" }
"""
)


def test_one_high_level_switch_stops_the_pumps_though_outvoted():
    """After Taum Sauk. It is repeated until the pump is seen to have stopped."""
    room = Room(UPPER, {"a": 117, "b": 117, "probe-1": 0, "probe-2": 0, "running": 1}).wait(300)
    assert room.set(probe_1=1).orders("stop", "pump") == [("pump", None)]
    assert "upper:switch-probe-1" in room.sounded
    assert len(room.deliver().wait(16).orders("stop", "pump")) == 2
    assert len(room.deliver().set(running=0).wait(600).orders("stop", "pump")) == 2
    assert len(room.set(running=1).wait(16).orders("stop", "pump")) == 3


def test_a_wet_switch_stops_and_bars_the_pumps_of_a_pool_that_drains_into_it():
    sump = """
[reservoirs.sump]
to = "upper"
storage = [["level_m", "storage_m3"], [0, 0], [10, 1e6]]
level_gauge = "b"
control = { mode = "supervised", siren = "none" }
[reservoirs.sump.outlets.pumps]
type = "pump"
capacity = "5 m3/s"
intake = "1 m"
start = "5 m"
stop = "2 m"
position_gauges = ["running"]
actuators = ["pump"]
"""
    site = UPPER.replace('["a", "b"]', '"a"').replace("filling_pumps", "# ") + sump
    room = Room(site, {"a": 117, "b": 6, "probe-1": 0, "probe-2": 0, "running": 0}).wait(300)
    start = (Move("pumps", 1, 1.0),)
    room.do("operate", "sump", ref=room.do("select", "sump", moves=start).ref, moves=start)
    assert room.set(running=1).stage == Stage.DONE
    assert room.set(probe_2=1).orders("stop", "pump")
    assert "not known to be dry" in room.set(running=0).act("select", "sump", moves=start).text
    assert "pump:astray" not in room.sounded


@pytest.mark.parametrize(
    ("site", "said"),
    [
        (UPPER.replace("118.7 m", "119.1 m"), "is not below the crest, 119 m"),
        (UPPER.replace("crest =", "# "), "crest: is missing"),
        (GATED.replace("siren = { act", "# "), "control.siren: is missing"),
        (GATED.replace('"gate-1", "gate-2"]', '"gate-1", "gate-1"]'), "has another job"),
        (GATED.replace("set/2", "set/1"), "writes to the same place"),
        (GATED.replace('"set/2", unit = "%"', '"set/2", unit = "m"'), 'like unit = "%"'),
        (GATED.replace("400 kN", "400 m"), "max_load"),
        (GATED.replace("position_gauges =", "# "), "nothing to confirm a move"),
        (AUTOMATIC.replace("beat =", "# ", 1), "heartbeat on mqtt"),
        (
            GATED.replace('topic = "set/2"', 'port = "plc", address = 1, register = 3')
            + '[ports.plc]\nprotocol = "modbus-tcp"\nurl = "socket://127.0.0.1:1"',
            "a gate must be able to stop",
        ),
        (ON_PLC.replace("stop.register = 2", "stop.register = 1"), "writes to the same place"),
        (ON_PLC.replace("register = 2", "register = 2, id_register = 1", 1), "the same place"),
        (ON_PLC.replace("stop.register = 2", "stop = { register = 2, value = 0 }"), "must differ"),
        (
            ON_PLC.replace(
                "horn = { type", 'horn = { port = "plc", address = 1, register = 9, type'
            ),
            "too seldom",
        ),
    ],
)
def test_a_site_that_would_be_unsafe_is_refused(site, said):
    with pytest.raises(SiteError) as refusal:
        site_file(site)
    assert said in str(refusal.value)


def test_a_gate_that_was_stopped_on_its_way_must_be_read_before_it_moves_again():
    """Its last reading is 80 %, so 60 % would pass for a closing, and need no siren."""
    room = calm(**{"at-1": 80, "at-2": 80})
    room.operate(both(0.0))
    room.deliver().set(at_1=None, at_2=None).wait(40).do("stop")
    assert (
        "not been read since it was stopped"
        in room.deliver().wait(10).act("select", moves=both(0.6)).text
    )
    room.set(at_1=22, at_2=22).operate(both(0.6))
    assert room.stage == "sounding"


@pytest.mark.parametrize("then", ["restart", "the link returns"])
def test_a_stop_that_has_not_got_through_is_given_again(then):
    room = in_stage("moving")
    room.do("stop")
    room.feed(LinkState("mqtt", room.now_s, "refused"))
    room.wait(900, 100).events.clear()
    room.restart() if then == "restart" else room.feed(LinkState("mqtt", room.now_s, ""))
    assert room.orders("stop") == [("gate-1", None), ("gate-2", None)]


def test_a_gate_that_runs_on_after_a_stop_is_alarmed():
    room = in_stage("moving").set(at_1=10, at_2=10)
    room.do("stop")
    room.deliver().set(at_1=11, at_2=11).wait(20).set(at_1=15)
    assert room.sounded == ["gate-1:astray"]


def test_moves_too_small_to_confirm_cannot_creep_past_the_siren():
    room = calm(**{"at-1": 50})
    assert "there already" in room.act("select", moves=(Move("valve", 2, 0.004),)).text
    room.operate((Move("valve", 1, 0.2), Move("valve", 2, 0.004)))
    assert room.orders() == [("gate-1", 20.0)]


def test_positions_that_arrive_late_condemn_no_gate():
    room = in_stage("moving").set(at_1=None, at_2=None).wait(65)
    room.read("at-1", 0, room.at_s - 64, arrived_s=room.at_s)
    assert room.stage == "moving"


def test_a_step_in_the_clock_breaks_off_the_clearance_and_ages_the_readings():
    room = in_stage("clearing")
    room.feed(Interruption(room.now_s + 125, "the clock stepped"))
    assert (room.stage, room.orders()) == ("failed", [])
    room.at_s -= 3000
    assert "the pool level is" in room.act("select", moves=OPEN, reason="x").text


def test_one_gate_s_fault_does_not_hold_the_others():
    room = automatic(inflow=60).set(fault=1).wait(600, each=obeying)
    assert room.orders() == [("gate-1", 60.0)]
    assert "valve 2 has a fault" in room.alarm("gate-2:unavailable").cause
    assert len(room.set(fault=0).last(Advice).settings) == 2


def test_a_blockage_sounds_again_as_the_time_runs_out():
    room = automatic(inflow=60).set(remote=0).wait(300)
    room.do("acknowledge", "box:blocked")
    assert room.wait(900, 100).alarm("box:blocked").state == "acknowledged"
    assert room.set(inflow=300).wait(300, 100).alarm("box:blocked").state == "unacknowledged"


def test_a_lock_out_is_not_lost_in_silence_when_its_outlet_is_renamed():
    room = calm()
    room.do("lock-out", word="valve", reason="divers")
    room.feed(site_file(GATED.replace("outlets.valve", "outlets.sluice")).as_input(room.now_s))
    assert (room.restart().engine.books.dams["box"].mode, room.sounded) == (
        "advice",
        ["site:lock-lost"],
    )


@pytest.mark.parametrize("how", ["retained", "with its clock put back"])
def test_any_word_of_a_wet_switch_trips_and_no_entry_by_hand_ends_it(how):
    room = Room(UPPER, {"running": 1}).wait(300)
    room.read("probe-1", 0, room.at_s + 120, arrived_s=room.at_s)
    room.read("probe-1", 1, room.at_s, timed=how != "retained", retained=how == "retained")
    assert room.orders("stop", "pump")
    room.read("probe-1", 0, room.at_s + 200, arrived_s=room.at_s, stands_s=3600.0)
    assert "pump may still run" in room.deliver().wait(70).alarm("upper:pumps-run").cause


def test_automatic_mode_stops_a_pump_even_when_it_holds_the_rest():
    site = (
        HEAD
        + """
[gauges]
sump = { type = "level", unit = "m", max_rate = "9 m/h", spike = "9 m" }
on-1 = { type = "contact" }
on-2 = { type = "contact" }
[actuators]
pump-1 = { topic = "1" }
pump-2 = { topic = "2" }
beat = { topic = "beat", heartbeat = "5 s" }
[reservoirs.box]
storage = [["level_m", "storage_m3"], [0, 0], [10, 1e6]]
level_gauge = "sump"
control = { mode = "automatic", siren = "none", resume_automatic = true }
[reservoirs.box.outlets.pumps]
type = "pump"
count = 2
capacity = "5 m3/s"
intake = "1 m"
start = "5 m"
stop = "2 m"
position_gauges = ["on-1", "on-2"]
actuators = ["pump-1", "pump-2"]
"""
    )
    room = Room(site, {"sump": 1.5, "on-1": 1}).wait(300)
    assert (room.orders(of="pump"), "box:held" in room.sounded) == ([("pump-1", 0.0)], True)
