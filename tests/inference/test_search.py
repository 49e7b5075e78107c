"""The certified search, against grids that share none of its code."""

import sys

import numpy as np
import pytest

import geoqae as gq
from geoqae.theory.grid_search import grid_fit
from hard_cases import deep_fit, hard_case, shortfall
from support import chances


def test_never_below_a_fine_grid():
    rng = np.random.default_rng(1)
    assert max(shortfall(hard_case(rng)) for _ in range(400)) < 1e-6


@pytest.mark.parametrize("eta", [0, 0.004])
def test_the_table_of_bounds_finds_what_the_plain_search_does(eta):
    rng, schedule = np.random.default_rng(2), gq.Schedule.flagship(60)
    hits = rng.binomial(
        schedule.shots, chances(rng.uniform(0, np.pi / 2, 3000), schedule.depths, eta)
    )
    hits[:2] = np.zeros(len(schedule.shots)), schedule.shots
    together = gq.fit_many(schedule, hits, eta)
    apart = np.concatenate([gq.fit_many(schedule, part, eta) for part in np.split(hits, 100)])
    assert together == pytest.approx(apart, abs=1e-6)
    assert together[:2].tolist() == [0, np.pi / 2]


def test_algorithm_1_agrees_but_for_near_ties():
    rng, schedule = np.random.default_rng(3), gq.Schedule.flagship(125)
    hits = rng.binomial(schedule.shots, chances(rng.uniform(0.1, 1.1, 3000), schedule.depths))
    assert np.mean(np.abs(grid_fit(schedule, hits) - gq.fit_many(schedule, hits)) < 1e-4) > 0.97


def test_one_rung_has_a_closed_form():
    assert np.sin(
        gq.fit_many(gq.Schedule([0], [10]), np.arange(11)[:, None])
    ) ** 2 == pytest.approx(np.arange(11) / 10, abs=1e-8)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
def test_depth_1e8_in_under_300_megabytes():
    gq.fit(gq.Counts([0, 1], [9, 9], [3, 8]), eta=0)  # compiles, which is not what is measured
    error, megabytes = deep_fit()
    assert error < 1e-8
    assert megabytes < 300


def test_a_lone_deep_rung_is_ambiguous_and_says_so():
    result = gq.fit(gq.Counts([10**7], [100], [30]), eta=0)
    assert result.amplitude_interval[1] - result.amplitude_interval[0] > 0.9
    assert result.verdict == "inconclusive"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([[1, 2, 3]],), "shape"),
        (([[1, 9]],), r"hits\[0, 1\]"),
        (([[1, 1]], 1.5), "eta"),
        (([[1, 1]], 0, "best"), "rule"),
    ],
)
def test_bad_batches(arguments, words):
    with pytest.raises(gq.InputError, match=words):
        gq.fit_many(gq.Schedule([0, 1], [2, 2]), *arguments)
