"""The clock that a site runs on, which every process that writes to its journal must share."""

from forebay.clock import Clock, ScaledClock, WallClock
from forebay.config.site import Site


def clock_of(site: Site) -> Clock:
    if exercise := site.exercise:
        return ScaledClock(exercise.start_s, exercise.began_s, exercise.speed)
    return WallClock()
