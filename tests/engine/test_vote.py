"""One pool level from several gauges, which agree within 0.25 m."""

import pytest

from forebay.engine.track import Sample
from forebay.engine.voting import Vote, vote
from forebay.records import Quality

GOOD, SUSPECT, STALE = Quality.GOOD, Quality.SUSPECT, Quality.STALE


def at(level_m, time_s=7200.0, quality=GOOD):
    return Sample(time_s, level_m, quality)


def poll(*samples, distrusted="", doubted=""):
    """The gauges are a, b, c and d. A bare level is a good reading."""
    samples = [each if isinstance(each, Sample | None) else at(each) for each in samples]
    before = Vote(None, distrusted=tuple(distrusted))
    return vote(dict(zip("abcd", samples, strict=False)), 0.25, before, tuple(doubted))


@pytest.mark.parametrize(
    ("levels_m", "level_m", "agreeing", "outvoted"),
    [
        ([10], 10, "a", ""),
        ([10, None], 10, "a", ""),
        ([10, 10.25], 10.125, "ab", ""),
        ([10, 10.26], 10.26, "", "ab"),
        ([13, 10, 10.25], 10.125, "bc", "a"),
        ([10, 10.1, 10.25], 10.1, "abc", ""),
        ([10, 10.2, 10.4], 10.1, "ab", "c"),
        ([10, 12, 11], 12, "", "abc"),
        ([10, 10, 12, 12], 12, "", "abcd"),
        ([10, 10, 12, 10], 10, "abd", "c"),
    ],
)
def test_a_majority_gives_its_median_and_a_dispute_the_highest(
    levels_m, level_m, agreeing, outvoted
):
    voted = poll(*levels_m)
    assert voted.sample == at(pytest.approx(level_m), quality=GOOD if agreeing else SUSPECT)
    assert (voted.agreeing, voted.outvoted) == (tuple(agreeing), list(outvoted))
    assert (voted.disputed, voted.distrusted) == (not agreeing, tuple(outvoted))


def test_readings_an_hour_apart_may_differ_by_half_a_metre_more():
    assert [poll(at(10, 3600), each).disputed for each in (10.74, 10.76)] == [False, True]


@pytest.mark.parametrize(("age_s", "level_m"), [(300, 10.125), (301, 10.25)])
def test_an_older_reading_vouches_for_a_newer_but_does_not_lower_it(age_s, level_m):
    assert poll(at(10, 7200 - age_s), 10.25).sample == at(level_m)


def test_one_good_reading_among_those_that_agree_is_enough():
    assert poll(at(10, quality=SUSPECT), 10).sample.quality is GOOD
    assert (
        poll(at(10, quality=SUSPECT), at(10, quality=Quality.ESTIMATED)).sample.quality is SUSPECT
    )


def test_a_stale_reading_has_no_vote_but_the_newest_is_better_than_none():
    old, older = at(12, 200, STALE), at(13, 100, STALE)
    assert poll(old, 10).sample == at(10)
    assert poll(older, old, distrusted="a") == Vote(old, distrusted=("a",))
    assert poll(None) == Vote(None)


def test_a_gauge_is_not_right_because_those_that_contradicted_it_are_silent():
    assert poll(10, None, distrusted="ab").disputed
    assert not poll(10, None, distrusted="b").disputed
    assert poll(10, 10, None, distrusted="abc").distrusted == ("c",)


def test_a_doubted_gauge_has_no_vote_and_those_left_are_suspect_unless_a_majority():
    voted = poll(10, 13, distrusted="ab", doubted="b")
    assert (voted.sample, voted.doubted, voted.outvoted) == (at(10, quality=SUSPECT), ("b",), [])
    assert poll(10, 13, 10, doubted="b").sample == at(10)


def test_a_doubted_gauge_alone_gives_its_reading_and_no_agreement():
    voted = poll(at(13, 100), at(10, quality=STALE), doubted="a")
    assert (voted.sample, voted.agreeing, voted.disputed) == (at(13, 100), (), False)
