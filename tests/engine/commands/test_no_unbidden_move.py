"""Commands, faults and restarts in any order. The oracle sees only inputs and orders."""

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from forebay.records import Action, Advice, Command, LinkState, Order, Reading, Started
from plant import AUTOMATIC, CALM, Room, both
from sites import of_kind, site_file

SITE = site_file(AUTOMATIC)
PEOPLE, OPENINGS = st.sampled_from(["ann", "bob"]), st.sampled_from([0.0, 0.2, 0.4])
MISHAPS = st.sampled_from(
    ["none", "bob", "again", "another opening", "late", "restart", "stop", "local", "none"]
)
SEEN = {"automatic": 0, "operated": 0, "refused": 0}


class Witnessed(Room):
    def __init__(self):
        self.mode, self.armed, self.licence, self.locked = "supervised", None, None, False
        self.siren_s = self.heard_s = None
        self.known, self.down = {}, False
        super().__init__(SITE, CALM | {"inflow": 60})

    def feed(self, item):
        events = super().feed(item)
        self._note(item, events)
        for order in of_kind(Order, events):
            if (order.action, order.actuator) == ("set", "siren"):
                self.siren_s, self.heard_s = self.now_s, None
            elif order.action == "set":
                self._judge(order)
        return events

    def _note(self, item, events):
        match item:
            case Reading():
                self.known[item.gauge] = item.value, item.arrived_s
                if (item.gauge, item.value) == ("horn", 1) and self.siren_s and not self.heard_s:
                    self.heard_s = item.arrived_s
            case LinkState():
                self.down = bool(item.problem)
            case Started() | Action(verb="stop"):
                self.armed = self.licence = None
                self.mode = self.mode.replace("automatic", "supervised")
            case Action(verb="mode"):
                self.mode = item.word
                if item.word != "supervised":
                    self.armed = self.licence = None
            case Action(verb="lock-out" | "unlock"):
                self.locked = item.verb == "lock-out"
            case Action(verb="select") if events[0].done:
                self.armed = events[0].ref, item.who, item.moves, item.time_s
            case Action(verb="cancel") if events[0].done:
                self.armed = self.licence = None
            case Action(verb="operate"):
                armed, self.armed = self.armed, None
                if (
                    armed
                    and armed[:3] == (item.ref, item.who, item.moves)
                    and item.time_s - armed[3] <= 60
                ):
                    self.licence = (
                        {f"gate-{e.gate}": e.opening for e in item.moves},
                        item.skip_siren,
                    )
                else:
                    SEEN["refused"] += 1
                    self.armed = (
                        armed
                        if armed and armed[0] != item.ref and self.stage == "selected"
                        else None
                    )

    def _judge(self, order):
        skipped = False
        if self.mode == "automatic":
            SEEN["automatic"] += 1
            advised = {
                e.opening for each in of_kind(Advice, self.events)[-3:] for e in each.settings
            }
            assert round(order.value / 100, 6) in advised
        else:
            SEEN["operated"] += 1
            assert self.mode == "supervised"
            openings, skipped = self.licence
            assert openings.pop(order.actuator) == order.value / 100  # and only once
        assert self.now_s - self.known["pool"][1] <= 600
        assert (self.known["remote"][0], self.down) == (1, False)
        assert order.actuator != "gate-2" or not (self.known["fault"][0] or self.locked)
        if order.value > self.known[order.actuator.replace("gate", "at")][0] + 0.5 and not skipped:
            assert self.now_s - self.heard_s >= 120 - 1e-6


class Dam(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.room, self.works, self.done = Witnessed(), {"siren": True, "gates": True}, 0
        self.room.wait(300, 100)

    @initialize(
        mode=st.sampled_from(["automatic", "supervised"]), then_s=st.sampled_from([480, 320, 0])
    )
    def begin(self, mode, then_s):
        self.choose(mode, then_s)
        if mode == "supervised":
            self.select_and_operate(0.2, False, "none", "none")

    def plant(self, room):
        orders, self.done = of_kind(Order, room.events[self.done :]), len(room.events)
        for order in orders:
            room.deliver(order)
            if order.actuator == "siren":
                room.field["horn"] = int(order.action == "set" and self.works["siren"])
            elif order.action == "set" and self.works["gates"]:
                room.field[order.actuator.replace("gate", "at")] = order.value

    @property
    def last_id(self):
        return next((each.id for each in of_kind(Command, self.room.events)[-1:]), "none")

    @rule(who=PEOPLE, opening=OPENINGS)
    def select(self, who, opening):
        self.room.act("select", who=who, moves=both(opening), reason="x")

    @rule(who=PEOPLE, opening=OPENINGS, skip=st.booleans())
    def operate(self, who, opening, skip):
        self.room.act(
            "operate", who=who, ref=self.last_id, moves=both(opening), skip_siren=skip, reason="x"
        )

    @rule(opening=OPENINGS, skip=st.booleans(), before=MISHAPS, after=MISHAPS)
    def select_and_operate(self, opening, skip, before, after):
        """With a mishap between the two, and another while the siren sounds."""
        mishaps = {
            "none": lambda: None,
            "bob": lambda: self.operate("bob", opening, skip),
            "again": lambda: self.operate("ann", opening, skip),
            "another opening": lambda: self.operate("ann", 0.6, skip),
            "late": lambda: self.wait(70),
            "restart": lambda: self.restart(0),
            "stop": lambda: self.halt("stop"),
            "local": lambda: self.upset("remote"),
        }
        if self.room.mode != "supervised":
            self.choose("supervised", 0)
        self.select("ann", opening)
        mishaps[before]()
        self.operate("ann", opening, skip)
        self.wait(20)
        mishaps[after]()
        self.wait(160)

    @rule(span_s=st.sampled_from([10, 100, 160, 470]))
    def wait(self, span_s):
        self.room.wait(span_s, 20, self.plant)

    @rule(verb=st.sampled_from(["stop", "cancel", "lock-out", "unlock"]))
    def halt(self, verb):
        self.room.act(verb, ref=self.last_id, word="valve", number=2.0, reason="x")

    @rule(
        mode=st.sampled_from(["advice", "supervised", "automatic", "automatic"]),
        then_s=st.sampled_from([0, 320]),
    )
    def choose(self, mode, then_s):
        self.room.do("mode", word=mode)
        self.wait(then_s)

    @rule(gauge=st.sampled_from(["remote", "fault", "pool", "inflow"]))
    def upset(self, gauge):
        usual, other = {"remote": (1, 0), "fault": (0, 1), "pool": (110, None), "inflow": (60, 20)}[
            gauge
        ]
        self.room.set(**{gauge: other if self.room.field.get(gauge) == usual else usual})

    @rule(part=st.sampled_from(["siren", "gates", "link"]))
    def break_or_mend(self, part):
        if part == "link":
            self.room.feed(LinkState("mqtt", self.room.now_s, "refused" * (not self.room.down)))
        else:
            self.works[part] ^= True

    @rule(after_s=st.sampled_from([0, 125, 900]))
    def restart(self, after_s):
        self.room.restart(after_s)


def test_no_gate_moves_without_a_valid_operate_or_automatic_mode():
    run_state_machine_as_test(
        Dam, settings=settings(max_examples=60, stateful_step_count=20, phases=[Phase.generate])
    )
    assert min(SEEN.values()) >= 5, SEEN  # or it would prove nothing
