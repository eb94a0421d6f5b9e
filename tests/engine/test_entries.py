"""A slip of the hand drives nothing, and an entry can be taken back with all that came of it."""

import pytest

from field import stored
from forebay.forecast.timetable import Timetable
from forebay.records import Act, Bulletin, Forecast, Measurement, PoolReport, Quality
from lakes import LAKE, Lake, lake
from sites import BOX, of_kind, series

TOWN = (
    lake(model=True)
    .replace("[reservoirs.lake]\n", '[reservoirs.lake]\nto = "river"\n')
    .replace("enabled = false", 'members = 10\nhorizon = "12 h"')
    .replace(
        "[gauges]\n",
        '[gauges]\nbridge = { type = "level", unit = "m", '
        'rating = { a = 50.0, h0 = "0 m", b = 1.5 } }\n'
        'ford = { type = "level", unit = "m" }\nweir = { type = "flow", unit = "m3/s" }\n',
    )
    + """
[reaches.river]
method = "lag"
lag = "1 h"
to = "town"
[control_points.town]
gauge = "bridge"
thresholds = { bank = "3.6 m" }
[warnings.town]
area = "The town"
red = { stage = "3.6 m" }
[warnings.ford]
area = "The ford"
overtopping = "none"
red = { stage = "2 m" }
"""
)


class Town(Lake):
    def __init__(self):
        super().__init__(TOWN, 110, inflow_m3s=5, release_m3s=5)
        self.timetable = Timetable()
        self.run(2).foresee()

    def foresee(self):
        if made := self.timetable.forecast_if_due(self.engine.outset()):
            self.feed(made)
        return self

    def signal(self, name="town"):
        return self.engine.books.signals[name]


def test_a_slip_of_five_metres_is_held_and_its_correction_is_used():
    town = Town().enter("115.02 m")
    assert "5.0" in town.alarm("pool:unconfirmed").cause
    assert town.last(Measurement).quality is Quality.BAD
    town.run(0.25).foresee().enter("110.02 m").run(1).foresee()
    assert not town.alarm("pool:unconfirmed").abnormal
    assert max(each.inflow_m3s or 0 for each in of_kind(PoolReport, town.events)) < 60
    assert series(town.last(Forecast), "lake", "level").crest[2] < 110.5
    assert town.is_trusted
    assert not of_kind(Bulletin, town.events)


@pytest.mark.parametrize(
    ("gauge", "before", "value", "why"),
    [
        ("bridge", None, "45 m", "41.40 m above the red stage"),
        ("bridge", 1.0, "4.5 m", "3.50 m above the last known level"),
        ("weir", 45.0, "450 m3/s", "10 times the highest recent flow"),
        ("pool", None, "105 m", "below the last known level"),
    ],
)
def test_an_implausible_entry_drives_nothing_until_it_is_confirmed(gauge, before, value, why):
    town = Town()
    if before:
        town.read(gauge, before, town.now_s - town.start_s)
    tracked = list(town.engine.keeper.logs.tracks[gauge].samples)
    assert why in town.enter(value, gauge).last(Act).text
    assert (town.engine.keeper.logs.tracks[gauge].samples, town.signal().colour) == (
        tracked,
        "none",
    )
    assert town.restart().act("confirm", gauge).done
    assert (town.last(Measurement).quality, town.last(Measurement).revision) == (Quality.GOOD, 1)
    assert town.signal().colour == ("red" if gauge == "bridge" else "none")
    assert not town.alarm(f"{gauge}:unconfirmed").abnormal
    assert not town.act("confirm", gauge).done


def test_a_true_flood_on_a_river_needs_no_confirming():
    assert Town().enter("4.4 m", "bridge").signal().colour == "red"


def test_nor_does_a_true_level_far_from_a_sensor_that_stepped_or_froze():
    assert not Lake(LAKE).run(2).fault(by_m=-3).run(1).enter().alarm("pool:unconfirmed").abnormal
    pool = Lake(LAKE).run(2).freeze()
    pool.inflow_m3s = 600
    assert not pool.run(4).enter().alarm("pool:unconfirmed").abnormal


@pytest.mark.parametrize("how", ["withdraw", "correct"])
def test_an_entry_goes_with_its_level_forecast_and_waiting_bulletin(how):
    town = Town().enter("1.0 m", "ford").enter("2.1 m", "ford", confirmed=True, after_s=1)
    town.run(0.25).enter("120.5 m", confirmed=True, after_s=500).run(0.25).foresee()
    stale = Timetable().forecast_if_due(town.engine.outset())
    assert (town.signal().waiting.colour, town.advice.release_m3s > 500) == ("red", True)
    if how == "withdraw":
        assert "120.5 m" in town.act("withdraw").text
    else:
        town.enter("110.0 m")
    assert (town.signal().colour, town.signal().waiting) == ("none", None)
    assert "has been withdrawn" in town.signal().staff.text
    assert town.signal("ford").colour == "red"
    assert (town.is_trusted, town.error_m < 0.05, town.advice.release_m3s < 30) == (True,) * 3
    assert (town.engine.desk.last, town.feed(stale)) == (None, [])
    assert series(town.foresee().last(Forecast), "lake", "level").crest[2] < 110.5
    assert not town.run(0.25).alarm("lake:crest").abnormal


def test_a_public_warning_that_came_of_it_gets_an_all_clear_to_approve():
    town = Town().enter("45 m", "bridge", confirmed=True)
    assert town.act("approve", "town", ref=town.signal().waiting.id).done
    assert town.act("withdraw", "bridge").done
    assert town.run(1).signal().waiting.kind == "all-clear"


def test_a_warning_that_stood_before_it_stays():
    town = Town()
    town.read("bridge", 3.8, town.now_s - town.start_s)
    town.enter("45 m", "bridge", confirmed=True).act("withdraw", "bridge")
    assert town.signal().colour == town.signal().waiting.colour == "red"
    assert "45" not in town.signal().waiting.text.replace(":45", "")


def test_the_rules_forget_a_flood_that_was_only_an_entry():
    site = lake(inflow=True).replace(
        '"maximum", flow = "100 m3/s"', '"natural-peak", above = "20 m3/s"'
    )
    pool = Lake(site, 113).run(1)
    pool.errors["inflow"] = None
    assert pool.enter("700 m3/s", "inflow").run(0.25).advice.release_m3s > 500
    assert pool.act("withdraw", "inflow").done
    assert pool.fault("inflow").run(0.5).advice.release_m3s == pytest.approx(100)


def test_what_cannot_be_withdrawn_is_refused_with_the_cause():
    town = Town().enter()
    assert "give a reason" in town.act("withdraw", reason="").text
    assert "none is still in use" in town.act("withdraw", "bridge").text
    assert "those still in use are of" in town.act("withdraw", number=town.start_s).text
    assert "the true value for the same time" in town.act("withdraw", "rain").text
    assert "no such gauge" in town.act("withdraw", "pol").text
    assert "never used" in town.enter("45 m", "bridge").act("withdraw", "bridge").text


def test_from_the_command_line(forebay, tmp_path):
    (tmp_path / "site.toml").write_text(BOX)
    assert forebay("enter", tmp_path, "pool", "104.02 m").status == 0
    held = forebay("enter", tmp_path, "pool", "109.02 m")
    assert (held.status, "--confirm" in held.err) == (2, True)
    assert forebay("enter", tmp_path, "pool", "109.02 m", "--confirm").status == 0
    assert "109.02 m" in forebay("withdraw", tmp_path, "pool", "--reason", "Misread").out
    found = [(each.value, each.quality) for each in stored(tmp_path / "data", "pool")]
    assert found[-1] == (109.02, Quality.BAD)
    assert forebay("withdraw", tmp_path, "valve", "--reason", "Misread").status == 2
