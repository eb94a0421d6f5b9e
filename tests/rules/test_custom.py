"""A user's own rule."""

from math import inf, nan

import pytest

from deciding import Dam

RULE = 'own = { type = "python", class = "rule.py:Own", gauges = ["river"] }'


def answering(answer):
    return Dam(RULE, code=f"class Own:\n    def bounds(self, now): return {answer}")


@pytest.mark.parametrize(
    ("answer", "bounds"),
    [
        ("10, 20", (10, 20, True)),
        ("[10, 10]", (10, 10, True)),
        ("None, 20", (-inf, 20, True)),
        ("10, None", (10, inf, True)),
        ("now.inflow_m3s, now.release_m3s", (7, 50, True)),
        ("now.gauges['river'], now.level_m", (-inf, 110, True)),
    ],
)
def test_its_answer_is_its_bounds(answer, bounds):
    assert answering(answer).bounds(inflow=7, at=0.5) == bounds


@pytest.mark.parametrize(
    "answer",
    ["'12'", "1, 2, 3", "20, 10", "float('nan'), 1", "1e999, None", "None, -1e999", "exit()"],
)
def test_a_rule_that_has_never_given_an_answer_keeps_the_release_as_it_is(answer):
    assert answering(answer).bounds(at=0.5) == (50, 50, False)


def test_a_rule_that_fails_allows_no_move_further_against_its_last_answer():
    dam = answering("now.gauges['river'] + 0, 40")
    assert dam.bounds(river=20, at=0.5) == (20, 40, True)
    found = [dam.bounds(river=nan, at=at) for at in (0.1, 0.3, 0.5)]
    assert found == [(10, 40, False), (20, 40, False), (20, 50, False)]


def test_each_member_is_asked_about():
    decision = answering("None, now.level_m - 100").decide([112, 115], 50)
    assert decision.release_m3s == pytest.approx([12, 15])
