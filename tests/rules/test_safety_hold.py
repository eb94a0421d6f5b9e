"""Dam safety keeps its last sound bound while the level is in doubt."""

from math import inf

import pytest

from deciding import Dam, one
from forebay.rules.safety_hold import released

# At and above its top, it asks for the inflow, and 10 m3/s for each 0.036 m over.
SAFE = 'safe = { type = "induced-surcharge", top = "118 m", recession = "1 d" }'


def doubted(dam, level_m=118, inflow_m3s=0):
    return dam.bounds(level_m, inflow_m3s, level_in_doubt=True)[0]


def holding(inflow_m3s=50, **keys):
    dam = Dam(SAFE, **keys)
    dam.decide(118, inflow_m3s)
    return dam


@pytest.mark.parametrize("inflow_m3s", [50, 0.5])
def test_the_last_sound_bound_stands_until_the_level_is_sound_again(inflow_m3s):
    dam = holding(inflow_m3s)
    assert [doubted(dam), doubted(dam)] == [inflow_m3s] * 2
    assert (dam.bounds(118)[0], doubted(dam)) == (-inf, -inf)


def test_a_rule_that_cannot_be_checked_keeps_its_bound_too():
    assert holding().bounds(118, float("nan")) == (50, inf, False)


def test_a_doubted_level_may_ask_for_more_but_that_is_not_held():
    dam = holding(20)
    assert [doubted(dam, 118.108), doubted(dam, 118.036)] == [30, 20]


def test_nothing_is_held_that_was_never_sound():
    dam = Dam(SAFE)
    assert [doubted(dam, 118, 50), doubted(dam)] == [50, -inf]


def test_it_ends_when_the_pool_has_fallen_5_cm_more_than_its_waves():
    dam = holding(keys='wave_noise = "3 cm"')
    assert [doubted(dam, level_m) for level_m in (117.891, 117.889, 118)] == [50, -inf, -inf]


def test_it_ends_when_a_person_takes_over():
    dam = holding()
    kept = {key for key in dam.memory if "hold" not in key}
    dam.memory = released(dam.memory)
    assert (set(dam.memory), doubted(dam)) == (kept, -inf)


def test_only_dam_safety_is_held():
    dam = Dam('least = { type = "minimum", flow = [["inflow_m3s", "flow_m3s"], [0, 0], [99, 99]] }')
    dam.decide(118, 50)
    assert doubted(dam) == 0


def test_each_rule_has_its_own_hold():
    dam = Dam(SAFE + "\n" + SAFE.replace("safe =", "other ="))
    dam.decide(118, 50)
    assert dam.decide(118, level_in_doubt=True).weighing.lows_m3s[:, 0] == pytest.approx([50, 50])


def test_a_rule_that_is_not_in_force_does_not_end_the_hold_of_another():
    both = SAFE.replace("safe =", "other =") + "\n" + SAFE
    edit = 'top = "118 m", rules = ["other", "safe"]', 'top = "118 m", rules = ["safe"]'
    dam = Dam(both, edit=edit)
    dam.decide(118, 50)
    assert doubted(dam) == 50


def test_each_member_has_its_own_hold():
    dam = Dam(SAFE)
    dam.decide([118, 118], 50)
    found = dam.decide([118, 118], one([float("nan"), 10])).weighing.lows_m3s[0]
    assert found == pytest.approx([50, 10])
