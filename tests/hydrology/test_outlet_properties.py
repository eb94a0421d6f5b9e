import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sites import flow_m3s, outlet

# Each has its sill at 100 m. W and H are a width and a height, and K is a loss or a contraction.
CREST = 'crest = "100 m", width = "W m", count = 3'
BARREL = 'invert = "100 m", width = "W m", height = "H m"'
GRAVITY = {
    "ogee": f'{CREST}, design_head = "H m", pier_contraction = K, abutment_contraction = K',
    "broad-crested": CREST,
    "chute": CREST,
    "emergency": CREST,
    "side-channel": f'{CREST}, trough = {{ a = W, h0 = "96 m", b = 1.5 }}',
    "radial-gates": f'{CREST}, max_opening = "H m", design_head = "H m", pier_contraction = K',
    "vertical-gates": f'{CREST}, max_opening = "H m", abutment_contraction = K',
    "shaft": 'crest = "100 m", diameter = "W m", throat = { level = "97 m", diameter = "H m" }, '
    'tunnel = { outlet = "90 m", diameter = "H m", length = "300 m" }',
    "siphon": 'crest = "100 m", width = "W m", area = "H m2", outlet = "95 m", primes_at = "101 m"',
    "orifice": BARREL,
    "gated-orifice": BARREL,
    "culvert": f'{BARREL}, length = "60 m", outlet_invert = "99 m", entrance_loss = K',
    "flap-sluice": f'{BARREL}, entrance_loss = K, length = "9 m", lip = "rounded"',
    "flap-sluice ": f'{BARREL}, canal = {{ length = "900 m", bed = "99.5 m", bed_width = "W m", '
    "chezy = 45.0 }",
    "valve": 'capacity = [["level_m", "flow_m3s"], [100, K], [104, W], [120, 40]]',
    "gate-table": 'flows = [["level_m", "at 0.2 m (m3/s)", "at H m (m3/s)"], [100, 0, 0], '
    "[105, K, W], [120, W, 40]]",
}
SIZES = st.tuples(st.floats(1, 20), st.floats(0.5, 8), st.floats(0, 0.3))
SHARES = st.floats(0, 1, allow_subnormal=False)  # a flow of 1e-323 has one digit, so it jumps
TAILWATERS = st.none() | st.floats(94, 112)


def build(kind, sizes):
    text = GRAVITY[kind]
    for letter, size in zip("WHK", sizes, strict=True):
        text = text.replace(letter, f"{size:.3f}")
    return outlet(f'type = "{kind.strip()}", {text}')


def assert_continuous_and_never_falling(flow, low, high):
    """The steepest stretch is split again and again. A jump would not shrink with it."""
    span_m3s = None
    for _ in range(4):
        points = np.linspace(low, high, 1001)
        flows_m3s = flow(points)
        span_m3s = flows_m3s[-1] if span_m3s is None else span_m3s
        rises_m3s = np.diff(flows_m3s)
        assert flows_m3s[0] >= 0
        assert rises_m3s.min() >= -1e-9 * (1 + span_m3s)
        low, high = points[rises_m3s.argmax() :][:2]
    assert rises_m3s.max() <= 1e-5 * span_m3s


@pytest.mark.parametrize("kind", GRAVITY)
@settings(max_examples=25)
@given(sizes=SIZES, tailwater_m=TAILWATERS, share=SHARES, level_m=st.floats(99, 115))
def test_flow_is_continuous_and_never_falls_with_level_or_opening(
    kind, sizes, tailwater_m, share, level_m
):
    built = build(kind, sizes)
    full = built.travel.full if hasattr(built, "travel") else None
    opening = share * full if full else round(share) if kind == "siphon" else 1
    assert_continuous_and_never_falling(
        lambda at: flow_m3s(built, at, opening, tailwater_m), 98, 118
    )
    assert flow_m3s(built, 98, opening, tailwater_m) == 0
    if full:
        assert_continuous_and_never_falling(
            lambda at: flow_m3s(built, level_m, at, tailwater_m), 0, full
        )
        assert flow_m3s(built, level_m, 0, tailwater_m) == 0


@pytest.mark.parametrize("kind", GRAVITY)
@settings(max_examples=10)
@given(sizes=SIZES, level_m=st.floats(100.1, 115))
def test_a_rising_tailwater_only_takes_flow_away_and_at_last_takes_it_all(kind, sizes, level_m):
    built, tailwaters_m = build(kind, sizes), np.linspace(80, level_m, 2000)
    flows_m3s = flow_m3s(built, level_m, 0.5, tailwaters_m)
    assert flows_m3s[0] == pytest.approx(flow_m3s(built, level_m, 0.5))
    assert np.diff(flows_m3s).max() <= 1e-9 * (1 + flows_m3s[0])
    assert flows_m3s[-1] == pytest.approx(0, abs=1e-6)


def test_the_check_finds_a_jump():
    with pytest.raises(AssertionError):
        assert_continuous_and_never_falling(lambda at: at + 0.1 * (at > 1.234), 0, 10)
