import pytest

from forebay import units
from forebay.errors import InputError


@pytest.mark.parametrize(
    ("text", "dimension", "inside"),
    [
        ("5565 ft", units.LENGTH, 1696.212),
        ("412.5 m a.s.l.", units.LENGTH, 412.5),
        ("-1.53m", units.LENGTH, -1.53),
        ("1 in", units.DEPTH, 25.4),
        ("830 km²", units.AREA, 8.3e8),
        ("640 acres", units.AREA, 2589988.110336),
        ("1 acre-ft", units.VOLUME, 1233.48183754752),
        ("2 Mm3", units.VOLUME, 2e6),
        ("2 ML", units.VOLUME, 2e3),
        ("1 ft3/s", units.FLOW, 0.028316846592),
        ("86.4 ML/d", units.FLOW, 1.0),
        ("35 h", units.DURATION, 126000),
        ("3600 cfs per hour", units.RAMP, 0.028316846592),
        ("36 mm/h", units.INTENSITY, 0.01),
        ("60 %", units.SHARE, 0.6),
    ],
)
def test_quantities_are_read_into_si(text, dimension, inside):
    assert units.parse_quantity(text, dimension) == pytest.approx(inside, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (412, "has no unit"),
        ("412 cfs", "not a unit of length"),
        ("1,250 m", "has a comma"),
        ("nan m", "not a number"),
        ("1e999 m", "not a number"),
    ],
)
def test_a_doubtful_quantity_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        units.parse_quantity(text, units.LENGTH)


def test_quantities_are_said_in_the_sites_units():
    assert units.UnitSystem.SI.say(180.4, "m3/s") == "180 m³/s"
    assert units.UnitSystem.US.say(0.3048, "m") == "1.00 ft"
