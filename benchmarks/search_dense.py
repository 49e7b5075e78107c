"""Searches the five numbers of `Schedule.dense` by the cross-entropy method.

The score is C95, with penalties for a C99 near the flagship's and for ε95·depth near 0.25.
Every generation draws new seeds and new depths, so no rule wins by luck or by one depth's
arithmetic. These seeds start at 1,000,000; reported figures use seeds below that.
"""

import argparse
import itertools

import numpy as np

from geoqae.inference.likelihood import ladder_table
from geoqae.inference.simulation import simulate_fits
from geoqae.schedules.dense import DenseRule
from geoqae.schedules.schedule import merged

LOWEST = np.array([1.02, 0.0, 1.15, 0.0, 0.05])
HIGHEST = np.array([1.2, 0.06, 1.8, 1.2, 0.45])


def constants(rule, depth, trials, seed):
    """C95, C99 and ε95·depth, each averaged over a narrow band of percentiles."""
    schedule = merged(rule.rungs(depth))
    true, fitted = simulate_fits(ladder_table(schedule.depths, schedule.shots), trials, seed)
    errors = np.abs(np.sin(true) - np.sin(fitted))
    e95 = np.percentile(errors, np.linspace(94, 96, 9)).mean()
    e99 = np.percentile(errors, np.linspace(98.8, 99.2, 9)).mean()
    return np.array([e95 * schedule.queries, e99 * schedule.queries, e95 * depth])


def score(rule, depths, trials, seed):
    c95, c99, parallel = np.mean([constants(rule, d, trials, seed + d) for d in depths], axis=0)
    return c95 + 0.3 * max(0, c99 - 5.15) + 10 * max(0, parallel - 0.244), c95, c99, parallel


def finish(rule, trials):
    """Shallow ladders never reach the last step, so it and the slope are settled at depth 200,000."""
    for last_step, slope in itertools.product((1.3, 1.45, 1.7), (0.06, 0.09, 0.12)):
        tried = rule._replace(last_step=last_step, slope=slope)
        shallow, deep = (constants(tried, depth, trials, 1_000_000) for depth in (140, 200_000))
        print(tried, "C95, C99, ε95·depth", shallow.round(3), deep.round(3), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=10)
    parser.add_argument("--population", type=int, default=48)
    parser.add_argument("--trials", type=int, default=30_000)
    options = parser.parse_args()
    rng = np.random.default_rng(1_000_000)
    rules = rng.uniform(LOWEST, HIGHEST, (2 * options.population, len(LOWEST)))
    for _ in range(options.generations):
        depths, seed = rng.integers(120, 300, 2).tolist(), int(rng.integers(10**6, 10**9))
        scores = np.array([score(DenseRule(*r), depths, options.trials, seed) for r in rules])
        best = np.argsort(scores[:, 0])[: options.population // 4]
        elite = rules[best]
        print("best", elite[0].round(3), "C95, C99, ε95·depth", scores[best[0], 1:].round(3))
        print("mean", elite.mean(0).round(3), scores[best, 1:].mean(0).round(3), flush=True)
        spread = 1.3 * np.cov(elite.T) + np.diag(((HIGHEST - LOWEST) / 200) ** 2)
        drawn = rng.multivariate_normal(elite.mean(0), spread, options.population - 4)
        rules = np.clip(np.vstack([elite[:4], drawn]), LOWEST, HIGHEST)
    finish(DenseRule(*elite.mean(0).round(3).tolist()), 2 * options.trials)


if __name__ == "__main__":
    main()
