"""How dams that protect one place share its room."""

import pytest

from deciding import one
from forebay.rules.sharing import Claim, levelling_m3, share_m3s


def claim(fullness, owes_m3s=0, asks_m3s=1000):
    return Claim(one(fullness), one(owes_m3s), one(asks_m3s))


@pytest.mark.parametrize(
    ("room_m3s", "own", "others", "most_m3s"),
    [
        (100, claim(0), [claim(0)], 50),
        (0.5, claim(0), [claim(0)], 0.25),
        (100, claim(0.55), [claim(0.15), claim(0.15)], 60),
        (100, claim(0.15), [claim(0.75, asks_m3s=30)], 70),
        (100, claim(0.75), [claim(0.15, owes_m3s=45)], 55),
        (100, claim(0.15, owes_m3s=45), [claim(0.75)], 45),
        (100, claim(0.15, owes_m3s=45), [claim(0.75, owes_m3s=70)], 30),
        (10, claim(0.5), [claim(0.5, owes_m3s=25)], -15),
        (0, claim(0.5), [claim(0.5)], 0),
        (-10, claim(0.5), [], -10),
    ],
)
def test_room_is_split_by_fullness_plus_five_percent(room_m3s, own, others, most_m3s):
    assert share_m3s(one(room_m3s), own, others) == pytest.approx([most_m3s])


def test_an_upper_dam_passes_down_what_leaves_both_as_full():
    """24 of 30 and 2 of 10 is 65 % of both, which is 19.5 above."""
    assert levelling_m3((one(0.8), 30.0), (one(0.2), 10.0)) == pytest.approx([4.5])
