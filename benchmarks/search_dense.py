"""Searches the five numbers of `Schedule.dense` by the cross-entropy method.

The score is C95, with penalties for a C99 near the flagship's, for ε95·depth near 0.25, and for
more catastrophic errors than the paper's ladder has. Every generation draws new seeds and new
depths, so no rule wins by luck or by one depth's arithmetic. These seeds start at 1,000,000;
reported figures use seeds below that.
"""

import argparse

import numpy as np

from geoqae import theory
from geoqae.schedules.dense import DenseRule
from geoqae.schedules.schedule import merged

LOWEST = np.array([1.02, 0.005, 1.15, -0.6, 0.08])
HIGHEST = np.array([1.1, 0.04, 1.45, 0.9, 0.35])
COLUMNS = "C95, C99, ε95·depth, catastrophic"


def measure(rule, depth, trials, seed):
    """Each constant is averaged over a narrow band of percentiles, which steadies it."""
    schedule = merged(rule.rungs(depth))
    study = theory.study(schedule, trials, seed=seed)
    e95 = np.percentile(study.errors, np.linspace(94, 96, 9)).mean()
    e99 = np.percentile(study.errors, np.linspace(98.8, 99.2, 9)).mean()
    return e95 * schedule.queries, e99 * schedule.queries, e95 * depth, study.catastrophic_rate


def score(c95, c99, parallel, catastrophic):
    penalties = 0.3 * (c99 - 5.0), 10 * (parallel - 0.244), 400 * (catastrophic - 1e-4)
    return c95 + sum(max(0, penalty) for penalty in penalties)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=7)
    parser.add_argument("--population", type=int, default=40)
    parser.add_argument("--trials", type=int, default=30_000)
    options = parser.parse_args()
    np.set_printoptions(precision=5, suppress=True)
    rng = np.random.default_rng(1_000_000)
    rules = rng.uniform(LOWEST, HIGHEST, (options.population, len(LOWEST)))
    for _ in range(options.generations):
        depths, seed = rng.integers(120, 240, 2).tolist(), int(rng.integers(10**6, 10**9))
        figures = np.mean(
            [[measure(DenseRule(*r), d, options.trials, seed + d) for r in rules] for d in depths],
            axis=0,
        )
        best = np.argsort([score(*row) for row in figures])[: options.population // 4]
        elite = rules[best]
        print(elite.mean(axis=0), COLUMNS, figures[best].mean(axis=0), flush=True)
        spread = 1.3 * np.cov(elite.T) + np.diag(((HIGHEST - LOWEST) / 200) ** 2)
        drawn = rng.multivariate_normal(elite.mean(axis=0), spread, options.population - 4)
        rules = np.clip(np.vstack([elite[:4], drawn]), LOWEST, HIGHEST)
    rule = DenseRule(*elite.mean(axis=0).round(3).tolist())
    print(rule, "at depth 200,000:", COLUMNS, np.array(measure(rule, 200_000, 100_000, 10**6)))


if __name__ == "__main__":
    main()
