"""What a step has found about level gauges, noted where their next readings are judged."""

from forebay.engine import gauging
from forebay.engine.model import Frame, Model
from forebay.records import Quality

# A river's step is real where the model's flow is within this factor of the gauge's, and this many
# times nearer to it than to the flow without the step.
_NEAR, _NEARER = 1.5, 3.0


def mark(model: Model, frame: Frame) -> None:
    tracks = model.observer.logs.tracks
    for name, belief in frame.pools.items():
        doubts = belief.doubts
        for gauge in model.site.reservoirs[name].level_gauges:
            tracks[gauge].doubt, tracks[gauge].stepped_from = doubts.get(gauge, ""), None
            # The flows have accounted for a reading that the rate check held back.
            held, sensor = tracks[gauge].held, belief.sensors.get(gauge)
            if held and sensor and held[-1].time_s == sensor.time_s:
                for each in held:
                    tracks[gauge].add(each)
                held.clear()
    for name, signal in model.site.river_flows.items():
        if tracks[signal.name].stepped_from and _is_explained(model, frame, name, signal.name):
            tracks[signal.name].stepped_from = None
    for track in tracks.values():
        if track.doubt or track.stepped_from:
            track.doubted_s = frame.time_s


def _is_explained(model: Model, frame: Frame, point: str, gauge: str) -> bool:
    """A river does step when the gates above it move."""
    tracks = model.observer.logs.tracks
    track, (modelled_m3s, quality) = tracks[gauge], model.modelled_inflow(frame, point)
    sample, origin = track.sensed(frame.time_s), track.stepped_from
    if not (sample and origin and modelled_m3s is not None and quality is not Quality.MISSING):
        return False
    offset_m = sum(each.size_m for each in track.steps if each.time_s > origin.time_s)
    read_m3s, without_m3s = (
        gauging.flow_m3s(model.site, tracks, gauge, each)[0]
        for each in (sample, sample._replace(value=sample.value - offset_m))
    )
    if read_m3s is None or without_m3s is None:
        return False
    near = read_m3s / _NEAR <= modelled_m3s <= read_m3s * _NEAR or offset_m < 0
    return near and _NEARER * abs(read_m3s - modelled_m3s) < abs(without_m3s - modelled_m3s)
