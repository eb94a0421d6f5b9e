"""A pool's level between steps, for interlocks and warnings."""

from forebay.engine.clocks import SKEW_S
from forebay.engine.observations import Observer
from forebay.engine.pools.belief import Belief
from forebay.engine.pools.best_level import staff_reading
from forebay.engine.track import Sample
from forebay.engine.voting import Vote, vote
from forebay.records import Quality


def present_level(observer: Observer, name: str, belief: Belief, now_s: float) -> Vote:
    """The sensors' vote on their newest readings, with the best level there is as its sample.

    It is not disputed while a staff reading stands.
    """
    reservoir = observer.site.reservoirs[name]
    read = {each: observer.present(each, now_s, sensed=True) for each in reservoir.level_gauges}
    doubted = [each for each in belief.doubts if observer.logs.tracks[each].doubt]
    voted = vote(read, reservoir.agreement_m, belief.vote, doubted)
    entry = staff_reading(observer, reservoir.level_gauges, now_s)
    ahead = staff_reading(observer, reservoir.level_gauges, now_s + SKEW_S)
    entry = ahead if ahead and ahead.time_s > now_s else entry
    sensed_s = voted.sample.time_s if voted.sample else -float("inf")
    if voted.agreeing and not (entry and entry.time_s > sensed_s):
        return voted
    standing = entry and entry.quality is not Quality.STALE
    if voted.doubted and not voted.disputed and belief.level.value is not None:
        taken = belief.staff and entry and entry.time_s <= belief.staff.time_s
        if taken or not standing:
            return voted._replace(sample=Sample(sensed_s, belief.level.value, belief.level.quality))
    if standing:
        return Vote(entry, voted.agreeing, (), voted.distrusted)
    if entry and not voted.levels_m and entry.time_s > sensed_s:
        return voted._replace(sample=entry)
    return voted
