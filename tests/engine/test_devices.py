"""Which sender a gauge keeps to."""

from datetime import UTC, time

import pytest

from forebay.engine.core import Engine
from forebay.engine.daily import days_of
from forebay.records import Measurement
from sites import HEAD, Bench, of_kind

SITE = HEAD + '[gauges.g]\ntype = "rain-total"\nunit = "mm"\ntopic = "rtl_433/events"\n'
OWN = [("42", 10.0), ("42", 10.5), ("42", 11.0), ("42", 11.5), ("42", 12.0)]
FALSE = ("255", 2047.5)


def hear(messages, every_s=60.0, bench=None):
    bench = bench or Bench(SITE)
    for at, (device, value) in enumerate(messages):
        bench.engine = Engine.restore(bench.engine.snapshot())
        bench.read("g", value, 60 + at * every_s, timed=False, device=device)
    return bench


def rain_mm(bench):
    """As it was told, which must be as an export counts it again."""
    told = of_kind(Measurement, bench.events)
    (day,) = days_of(told, bench.engine.site.gauges, time(), UTC)
    assert day.rain_mm == pytest.approx(sum(each.rain_mm or 0 for each in told))
    return pytest.approx(day.rain_mm)


@pytest.mark.parametrize("every_s", [0.01, 900])
@pytest.mark.parametrize(
    "messages",
    [
        pytest.param([FALSE, *OWN], id="first"),
        pytest.param([("255", 3.0), *OWN], id="first, and a little lower"),
        pytest.param([FALSE, ("7", 0.0), *OWN], id="two"),
        pytest.param([OWN[0], FALSE, *OWN[1:]], id="in between"),
        pytest.param([FALSE, OWN[0], FALSE, *OWN[1:]], id="first and in between"),
        pytest.param([*OWN[:2], ("42", 2047.5), *OWN[2:]], id="with the gauge's own id"),
        pytest.param([e for m in OWN for e in (m, ("9", 2 * m[1]))], id="a neighbour"),
        pytest.param([*OWN, *(("9", float(n)) for n in range(9))], id="a later one"),
    ],
)
def test_a_false_decode_takes_no_rain_and_makes_none(messages, every_s):
    assert rain_mm(hear(messages, every_s)) == 2.0


def test_a_burst_of_repeats_is_one_message():
    assert rain_mm(hear([*[FALSE] * 6, *OWN], every_s=0.1)) == 2.0


def test_a_dry_gauge_takes_its_place_too():
    assert hear([FALSE, *[("42", 10.0)] * 3]).last(Measurement).value == 10.0


def test_a_level_starts_afresh():
    bench = Bench(SITE.replace("rain-total", "level").replace('"mm"', '"m"'))
    last = hear([("255", 9.0), *[("42", 2.0)] * 3], bench=bench).last(Measurement)
    assert (last.value, last.quality) == (2.0, "good")


def test_a_sender_that_is_named_is_kept_to():
    bench = hear(
        [OWN[0], *(("9", float(n)) for n in range(5)), OWN[-1]], bench=Bench(SITE + 'device = "42"')
    )
    assert rain_mm(bench) == 2.0
