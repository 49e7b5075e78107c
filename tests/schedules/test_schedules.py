"""The ladders, against the query counts of the paper."""

import pytest

from geoqae import InputError, Schedule


def test_query_counts_equal_the_papers():
    queries = [Schedule.flagship(depth).queries for depth in (60, 125, 182, 382, 803, 1688)]
    assert queries == [789, 1708, 2502, 5325, 11272, 23781]
    assert [Schedule.depth_limited(*each).queries for each in ((64,), (256,), (64, 4))] == [
        821,
        2660,
        3284,
    ]
    assert max(Schedule.flagship(540).depths) == 382


@pytest.mark.parametrize(
    "ladder", [Schedule.geometric, Schedule.flagship, Schedule.depth_limited, Schedule.dense]
)
def test_ladders_start_at_zero_and_keep_their_cap(ladder):
    for cap in (0, 1, 2, 7, 150):
        depths = ladder(cap).depths
        assert depths[0] == 0
        assert depths[-1] <= cap
    with pytest.raises(InputError, match="max_depth"):
        ladder(-1)
