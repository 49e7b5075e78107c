"""The paper's figures, within the sampling error of a quick run."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import binom

from geoqae import Schedule, theory
from support import chances


def test_kappa_and_the_cramer_rao_constant():
    assert [theory.kappa(level) for level in (0.68, 0.95, 0.99)] == pytest.approx(
        [0.802, 1.669, 2.258], abs=1e-3
    )
    assert theory.cramer_rao_constant(Schedule.flagship(125)) == pytest.approx(2.361, abs=2e-3)


def test_noisy_information_is_the_variance_of_the_score():
    hits, step = np.arange(8), 1e-6
    low, here, high = (
        binom.logpmf(hits, 7, chances(0.4 + d, [3], 0.02, 0.125)[0]) for d in (-step, 0, step)
    )
    expected = np.exp(here) @ ((high - low) / (2 * step)) ** 2
    assert theory.fisher_information(
        Schedule([3], [7]), 0.4, eta=0.02, floor=0.125
    ) == pytest.approx(expected)


def test_the_chernoff_exponent_is_the_overlap_of_two_binomials():
    p, q = (binom.pmf(np.arange(6), 5, chances(theta, [2])[0]) for theta in (0.3, 0.41))
    assert theory.chernoff_exponent(Schedule([2], [5]), 0.3, 0.11) == pytest.approx(
        -math.log(np.sqrt(p * q).sum())
    )


def test_the_ziv_zakai_bound():
    assert theory.ziv_zakai_constant(Schedule.flagship(125), trials=10_000) == pytest.approx(
        2.718, rel=0.04
    )
    assert theory.ziv_zakai_constant(Schedule([125], [1]), trials=4000) == pytest.approx(
        46, rel=0.05
    )
    curve = theory.ziv_zakai_curve(
        Schedule.geometric(128, 2), np.geomspace(1e-4, 0.1, 50), trials=1000
    )
    assert (np.diff(curve) <= 0).all()


def test_the_flagships_constants_and_their_bootstrap():
    study = theory.study(Schedule.flagship(125), 60_000, seed=1)
    assert [study.constant(level) for level in (0.68, 0.95)] == pytest.approx(
        [1.270, 2.886], rel=0.02
    )
    rng, errors = np.random.default_rng(0), study.errors
    resampled = [np.quantile(rng.choice(errors, len(errors)), 0.95) * 1708 for _ in range(300)]
    assert study.constant_interval() == pytest.approx(
        np.quantile(resampled, [0.025, 0.975]), rel=0.004
    )


def test_doubling_flips_one_trial_in_six():
    study = theory.study(Schedule.geometric(128, 2), seed=2)
    assert (study.flip_rate, study.catastrophic_rate) == pytest.approx((1 / 6, 0.027), rel=0.15)


def test_ignoring_noise_costs_what_the_paper_says():
    aware, ignorant = (
        theory.study(Schedule.flagship(182), 30_000, eta=1e-3, assumed_eta=eta).constant()
        for eta in (1e-3, 0)
    )
    assert (aware, ignorant) == pytest.approx((4.70, 5.79), rel=0.04)


def test_the_window_rule_thins_the_tail():
    plain, window = (
        theory.study(Schedule.flagship(125), 10_000, seed=3, rule=rule) for rule in ("ml", "window")
    )
    assert 0.75 < window.constant(0.99) / plain.constant(0.99) < 0.95


def test_one_anchor_stalls_and_a_pair_does_not():
    single, pair = (
        theory.study(anchor(64, 10_000), 5000)
        for anchor in (theory.single_anchor, theory.pair_anchor)
    )
    assert 0.1 < single.error() * 64 < 0.3
    assert pair.constant() / theory.cramer_rao_constant(pair.schedule) < 1.15


def test_dense_beats_the_flagship():
    study = theory.study(Schedule.dense(150), 60_000, seed=4)
    assert study.constant() < 2.45
    assert study.constant(0.99) < 5.0
    assert study.error() * 150 < 0.25


def test_a_study_does_not_depend_on_its_executor():
    with ThreadPoolExecutor(3) as pool:
        here, there = (
            theory.study(Schedule.flagship(8), 25_000, executor=each) for each in (None, pool)
        )
    assert np.array_equal(here.estimates, there.estimates)
