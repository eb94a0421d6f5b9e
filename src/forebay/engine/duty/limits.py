"""Alarms on what is measured: a level, its rise, a flow, rain, or any gauge's reading."""

from itertools import pairwise
from statistics import median

from forebay.alarms.panel import NORMAL, Finding
from forebay.config.usual_alarms import Rated
from forebay.engine.commands.drives import Stops
from forebay.engine.conversion import say_reading
from forebay.engine.model import Frame, Model
from forebay.engine.observations import UNUSABLE
from forebay.engine.screening import GOES_ON, limits_of
from forebay.engine.track import Sample
from forebay.records import Quality
from forebay.units import say_duration

_NO_READING = Finding(None, "cannot check: there is no fresh reading")
_IN_DOUBT = Finding(None, "cannot check: the reading is in doubt")


def _beyond(alarm: Rated, value: float, limit: float, held: bool) -> bool:
    band = alarm.dead_band * held
    return value < limit + band if alarm.falls else value > limit - band


class Limits:
    """In each method, `held` is whether the alarm's condition held when last judged."""

    def __init__(self, model: Model, stops: Stops) -> None:
        self._stops, self._limits = stops, limits_of(model.site)
        self._model, self._site, self._observer = model, model.site, model.observer
        self._say = model.site.site.units.say
        self._read: tuple[str, Frame | None, list[tuple[str, Sample]]] = ("", None, [])

    def _levels(self, place: str, frame: Frame, now_s: float) -> list[tuple[str, Sample]]:
        """Every gauge counts, though it be outvoted or its jump be yet in doubt."""
        if place in self._model.routed_from_m:
            if self._read[0] != place or self._read[1] is not frame:
                level_m = float(self._model.basin.pools[place].level_m(frame.basin.pools[place])[0])
                self._read = place, frame, [("routing", Sample(now_s, level_m, Quality.ESTIMATED))]
            return self._read[2]
        found, belief = [], frame.pools.get(place)
        for name in self._site.level_gauges_of(place):
            track = self._observer.logs.tracks[name]
            if sample := self._observer.present(name, now_s, sensed=True):
                found.append(
                    (name, sample._replace(value=track.held[-1].value) if track.held else sample)
                )
            if track.entries and (entry := self._observer.present(name, now_s)) and entry.stands_s:
                found.append(("the staff reading", entry))
        if belief and belief.in_doubt and belief.source and belief.level.value is not None:
            found.append(
                (belief.source, Sample(frame.time_s, belief.level.value, belief.level.quality))
            )
        return found

    def level(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        read, limit_m = self._levels(alarm.subject, frame, now_s), alarm.limit
        if not (fresh := [each for each in read if each[1].quality is not Quality.STALE]):
            return _NO_READING
        if alarm.zone and (policy := self._model.basin.pools[alarm.subject].policy):
            limit_m += policy.top_m(alarm.zone, frame.time_s)
        if over := [each for each in fresh if _beyond(alarm, each[1].value, limit_m, held)]:
            tracks = self._observer.logs.tracks
            jumped = all(name in tracks and tracks[name].held for name, _ in over)
            if jumped and alarm.priority == "low" and not held:
                return Finding(None, "cannot check: the jump past it may be a spike")
            name, sample = (min if alarm.falls else max)(over, key=lambda each: each[1].value)
            doubt = ", a reading that is in doubt" * (sample.quality is Quality.SUSPECT)
            at = f"{alarm.subject} is at {self._say(sample.value, 'm')}"
            at += f" by {name}{doubt}" * (name != alarm.subject or bool(doubt))
            from_m = limit_m - alarm.limit if alarm.zone else limit_m
            limit = f"the {alarm.label or 'limit'} is {self._say(from_m, 'm')}"
            return Finding(True, f"{at}; {limit}")
        if held and all(each.quality is Quality.SUSPECT for _, each in fresh):
            return _IN_DOUBT
        # The gauge that raised it has only fallen silent.
        if held and 2 * len(fresh) <= len(read) and not any(each.stands_s for _, each in fresh):
            for name, sample in read:
                if _beyond(alarm, sample.value, limit_m, held):
                    return Finding(None, f"cannot check: {name}, which was past it, is silent")
        return NORMAL

    def rise(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        rates_m_s, sound = [], False
        for name in self._site.level_gauges_of(alarm.subject):
            now = self._observer.present(name, now_s)
            if now and now.quality is not Quality.STALE:
                # Like is compared with like, since a change of source is no rise.
                track = self._observer.logs.tracks[name]
                then = (track.entry if now.stands_s else track.sensed)(now.time_s - alarm.over_s)
                if not (then and now.time_s - then.time_s <= 3 * alarm.over_s) and not track.doubt:
                    then = track.latest(now.time_s - alarm.over_s)
                if then and now.time_s - then.time_s <= 3 * alarm.over_s:
                    rise_m = now.value - then.value - self._jumped_m(name, then, now)
                    rates_m_s.append(rise_m / (now.time_s - then.time_s))
                    sound |= now.quality is not Quality.SUSPECT
        if not rates_m_s:
            return Finding(None, f"cannot check: it needs {say_duration(alarm.over_s)} of levels")
        if not _beyond(alarm, rate_m_s := median(rates_m_s), alarm.limit, held):
            return _IN_DOUBT if held and not sound else NORMAL
        moves = f"{'rising' if rate_m_s > 0 else 'falling'} {self._say(abs(rate_m_s) * 3600, 'm')}"
        limit = f"the limit is {self._say(abs(alarm.limit) * 3600, 'm')}"
        return Finding(True, f"{alarm.subject} is {moves} an hour; {limit}")

    def _jumped_m(self, name: str, then: Sample, now: Sample) -> float:
        """The lone jumps between two readings, if the sensor has been doubted in that time."""
        track, limits = self._observer.logs.tracks[name], self._limits[name]
        doubted = track.doubted_s is not None and track.doubted_s >= then.time_s
        if now.stands_s or then.stands_s or not (doubted or track.held):
            return 0.0
        read = {e.time_s: e for e in track.between(then.time_s, now.time_s) if e.stands_s is None}
        pairs = list(pairwise([then, *(read | {now.time_s: now}).values()]))
        rates_m_s = [(b.value - a.value) / (b.time_s - a.time_s) for a, b in pairs]
        jumped_m = 0.0
        for at, (one, other) in enumerate(pairs):
            beside_m_s = [*rates_m_s[max(at - 1, 0) : at], *rates_m_s[at + 1 : at + 2]]
            if not limits.joins(one, other) and all(
                each / rates_m_s[at] < GOES_ON for each in beside_m_s
            ):
                jumped_m += other.value - one.value
        return jumped_m

    def flow(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        point = self._site.control_points.get(alarm.subject)
        gauge = point.gauge if point else alarm.subject
        sample = self._observer.present(gauge, now_s)
        flow_m3s, quality = self._observer.flow_m3s(
            gauge, max(now_s, sample.time_s if sample else 0)
        )
        if flow_m3s is None or quality in UNUSABLE:
            return _NO_READING
        if not _beyond(alarm, flow_m3s, alarm.limit, held):
            return _IN_DOUBT if held and quality is Quality.SUSPECT else NORMAL
        limit = f"the {alarm.label or 'limit'} is {self._say(alarm.limit, 'm3/s')}"
        return Finding(True, f"{alarm.subject} carries {self._say(flow_m3s, 'm3/s')}; {limit}")

    def reading(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        sample = self._observer.present(alarm.subject, now_s)
        if sample is None or sample.quality is Quality.STALE:
            return _NO_READING
        if not _beyond(alarm, sample.value, alarm.limit, held):
            return NORMAL
        read, limit = (
            say_reading(self._site, alarm.subject, e) for e in (sample.value, alarm.limit)
        )
        return Finding(True, f"{alarm.subject} reads {read}; the limit is {limit}")

    def switch(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        sample = self._observer.present(alarm.label, now_s)
        if alarm.label in self._stops.wet:
            return Finding(True, f"the high-level switch {alarm.label} is wet")
        return _NO_READING if sample is None or sample.quality is Quality.STALE else NORMAL

    def rain(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        """A gauge that was silent for a while counts for what it did catch."""
        catchment = self._site.catchments.get(alarm.subject)
        weights = catchment.rain if catchment else {alarm.subject: 1.0}
        end_s, depths_mm, covered = frame.time_s, {}, False
        for name in weights:
            catch = self._observer.rain.catch(name, end_s - alarm.over_s, end_s)
            if catch.cover:
                depths_mm[name] = catch.depth_mm
                silence_s = self._site.gauges[name].silence_s
                covered |= self._observer.logs.rain[name].reported(end_s - silence_s, end_s)
        mm = sum(weights[name] * each for name, each in depths_mm.items())
        mm /= sum(weights[name] for name in depths_mm) or 1.0
        if _beyond(alarm, mm, alarm.limit, held):
            fell = f"{self._say(mm, 'mm')} of rain fell on {alarm.subject}"
            limit = f"the limit is {self._say(alarm.limit, 'mm')}"
            return Finding(True, f"{fell} in {say_duration(alarm.over_s)}; {limit}")
        return NORMAL if covered else _NO_READING
