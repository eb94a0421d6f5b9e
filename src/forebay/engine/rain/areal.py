"""Rain on an area, from gauges of which some may be silent or blocked."""

from collections.abc import Mapping
from functools import lru_cache

from forebay.config.gauges import RainGauge, RainTips
from forebay.config.site import Site
from forebay.engine.rain.track import Catch, RainTrack
from forebay.formats.boundaries import Boundary
from forebay.hydrology import areal_rain
from forebay.hydrology.areal_rain import LEAST_COVER
from forebay.records import Quality

# A gauge is suspect if it caught nothing in this time, while each neighbour caught this much.
# One shower can do that to a lone neighbour, so it needs twice as much.
DRY_FOR_S, _WET_MM = 12 * 3600.0, 10.0
_NOTHING = Catch(0.0, 0.0, False)


class RainField:
    def __init__(self, site: Site, tracks: Mapping[str, RainTrack]) -> None:
        self._site, self._tracks = site, tracks
        self._gauges = {
            n: gauge for n, gauge in site.gauges.items() if isinstance(gauge, RainGauge)
        }

    def _lately_mm(self, name: str, time_s: float) -> float | None:
        track, gauge, from_s = self._tracks[name], self._gauges[name], time_s - DRY_FOR_S
        if not track.marks:
            return None
        then_mm, now_mm = track.total_at_mm(from_s), track.total_at_mm(time_s)
        if then_mm is None or now_mm is None:
            return None
        # Rain that ends a long gap may have fallen before the window.
        began = isinstance(gauge, RainTips) or track.heard(from_s - gauge.silence_s, from_s)
        since_s = from_s if isinstance(gauge, RainTips) else time_s - gauge.silence_s
        return now_mm - then_mm if began and track.heard(since_s, time_s) else None

    def dry_among_wet(self, name: str, time_s: float) -> str:
        """Why a gauge's want of rain is not believed; empty if it is."""
        if not self._site.neighbours[name] or self._lately_mm(name, time_s) != 0:
            return ""
        caught = [(self._lately_mm(other, time_s), other) for other in self._site.neighbours[name]]
        known = [(depth_mm, other) for depth_mm, other in caught if depth_mm is not None]
        if not known or min(known)[0] < _WET_MM * (2 if len(known) == 1 else 1):
            return ""
        wet = f"{min(known)[1]} had {self._site.site.units.say(min(known)[0], 'mm')}"
        return f"dry for {DRY_FOR_S / 3600:g} h while {wet}; its funnel may be blocked"

    def catch(self, name: str, start_s: float, end_s: float) -> Catch:
        if not ((track := self._tracks[name]).marks or track.entries):
            return _NOTHING
        catch = track.catch(self._gauges[name], start_s, end_s)
        return _NOTHING if not catch.depth_mm and self.dry_among_wet(name, end_s) else catch

    def _filled_mm(self, name: str, start_s: float, end_s: float) -> float | None:
        gauge, known = self._gauges[name], list[tuple[float, float]]()
        if not (gauge.fill and self._tracks[name].reported(end_s - gauge.fill_for_s, end_s)):
            return None
        for other in self._site.neighbours[name]:
            there, catch = self._gauges[other], self.catch(other, start_s, end_s)
            if catch.cover < LEAST_COVER or catch.spread:
                continue
            if gauge.fill == "normal-ratio" and there.normal_mm:
                known.append((there.normal_mm, catch.depth_mm / catch.cover))
            elif gauge.fill == "distance" and gauge.location and there.location:
                apart_m = areal_rain.distance_m(gauge.location.degrees, there.location.degrees)
                known.append((apart_m, catch.depth_mm / catch.cover))
        if not known:
            return None
        keys, depths_mm = zip(*known, strict=True)
        if gauge.fill == "distance":
            return areal_rain.by_distance_mm(keys, depths_mm)
        return areal_rain.by_normal_ratio_mm(gauge.normal_mm or 0.0, keys, depths_mm)

    def mean_mm(
        self, weights: Mapping[str, float], boundary: Boundary | None, start_s: float, end_s: float
    ) -> tuple[float | None, Quality]:
        """Stale means that no gauge has reported on this time yet, but one is expected to."""
        catches = {name: self.catch(name, start_s, end_s) for name in weights}
        timed = any(each.cover >= LEAST_COVER and not each.spread for each in catches.values())
        if timed:
            catches = {name: _NOTHING if each.spread else each for name, each in catches.items()}
        whole = timed and min(each.cover for each in catches.values()) > 0.99
        for name, catch in catches.items():
            if (
                catch.cover < LEAST_COVER
                and (mm := self._filled_mm(name, start_s, end_s)) is not None
            ):
                catches[name] = Catch(mm, 1.0, False)
        watching = [name for name, each in catches.items() if each.cover >= LEAST_COVER]
        if not (names := watching or [name for name, each in catches.items() if each.cover]):
            due = any(
                self._tracks[n].reported(end_s - self._gauges[n].silence_s, end_s) for n in weights
            )
            return None, Quality.STALE if due else Quality.MISSING
        shares = [weights[name] for name in names]
        if boundary:
            places = (self._gauges[name].location for name in names)
            shares = _thiessen(boundary, tuple(place.degrees for place in places if place))
        # A sensor's rain may go on for the rest of the step. An entry gives no more than it says.
        covers = [1.0 if catches[name].by_hand else catches[name].cover for name in names]
        depths_mm = [catches[name].depth_mm for name in names]
        mean_mm = areal_rain.weighted_mean_mm(shares, depths_mm, covers)
        return mean_mm, Quality.GOOD if whole else Quality.ESTIMATED


@lru_cache(maxsize=1024)
def _thiessen(boundary: Boundary, places: tuple[tuple[float, float], ...]) -> list[float]:
    return boundary.weights(places)
