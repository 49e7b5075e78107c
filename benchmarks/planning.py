"""The planner against hand-made ladders and against the release. Name parts to run only those."""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the work is spread over processes

import numpy as np
from scipy import stats

import geoqae as gq
from release import in_release

# isort: split
from support import chances

EPSILON = 0.01
ETAS = (1e-4, 0.003, 0.02, 0.05, 0.1, 0.2, 0.4)


def worst_tenth(depths, shots, eta, trials):
    """The 95% error in the worst tenth, by a grid over θ and η with the calibration's prior."""
    rng, depths, shots = np.random.default_rng(21), np.array(depths), np.array(shots)
    # The grid of η narrows as the shots pin it down.
    width = min(1.0, 12 / np.sqrt(shots.sum() * eta))
    etas = np.unique(eta * (1 + width * np.linspace(-1, 1 + width, 21))).clip(1e-9, 0.99)
    thetas = np.linspace(0, np.pi / 2, 1500)
    hit = np.concatenate([chances(thetas, depths, each) for each in etas]).clip(1e-12, 1 - 1e-12)
    prior = np.repeat(stats.t(4, eta, 2 * eta).logpdf(etas), len(thetas))
    table, base = np.log(hit / (1 - hit)), np.log1p(-hit) @ shots + prior
    errors = []
    for tenth in range(10):
        true = rng.uniform(tenth / 10, tenth / 10 + 0.1, trials * (4 if tenth == 0 else 1))
        hits = rng.binomial(shots, chances(np.arcsin(true), depths, eta))
        best = np.concatenate(
            [
                (part @ table.T + base).argmax(axis=1)
                for part in np.array_split(hits, len(hits) // 100)
            ]
        )
        errors.append(np.quantile(abs(np.sin(thetas[best % len(thetas)]) - true), 0.95))
    return max(errors[0], np.sort(errors[1:])[-2])  # the very worst of nine is mostly chance


def hand_made(eta, top):
    """The queries of the geometric ladder to `top`, with equal shots, that just meets epsilon."""
    depths, shots = gq.Schedule.depth_limited(top).depths, max(5.0, 1e5 * eta**2)
    for trials in (100, 100, 200, 400):
        whole = max(1, round(shots))
        error = worst_tenth(depths, [whole] * len(depths), eta, trials)
        shots = whole * np.clip(error / EPSILON, 0.3, 4) ** (2 if eta > 0.01 else 1.5)
    return max(shots, 1) * sum(max(depth, 1) for depth in depths)


def _against_hand_made(eta):
    plan = gq.plan(backends=f"model,eta={eta}", epsilon=EPSILON)
    tops = {min(36, max(2, round(factor / eta))) for factor in (0.4, 0.7, 1.1)}
    tops |= {10, 16, 24} if eta < 0.03 else set()
    best, top = min((hand_made(eta, top), top) for top in tops)
    error = worst_tenth(plan.schedule.depths, plan.schedule.shots, eta, 500)
    return (
        f"η = {eta}: {plan.queries:,} queries to depth {max(plan.schedule.depths)}, for "
        f"{error / EPSILON:.2f} of epsilon; {plan.queries / best:.2f}x the best, to {top}"
    )


def ladders():
    with ProcessPoolExecutor() as pool:
        print(*pool.map(_against_hand_made, ETAS), sep="\n")


def smoothness():
    by_eta = [gq.plan(backends=f"model,eta={eta}").queries for eta in np.geomspace(0.01, 0.4, 21)]
    epsilons = np.geomspace(0.03, 0.001, 20)
    by_epsilon = [gq.plan(backends="model,eta=0.1", epsilon=each).queries for each in epsilons]
    for name, queries in (("η", by_eta), ("1/epsilon", by_epsilon)):
        steps = np.divide(queries[1:], queries[:-1])
        print(f"20% more {name} multiplies the cost by {steps.min():.2f} to {steps.max():.2f}")


GOALS = [
    *((f"model,eta={eta}", {"epsilon": 0.01}) for eta in (0.003, 0.08, 0.1, 0.12, 0.4)),
    ("model,eta=0.01", {"queries": 30_000}),
    ("model,eta=0.001", {"epsilon": 1e-4}),
    ("model", {"epsilon": 1e-3, "max_depth": 64}),
    ("model", {"epsilon": 1e-3, "amplitude_range": (0.6, 0.9)}),
    (["model,eta=0.001", "model,eta=0.01", "model,eta=0.03"], {"queries": 100_000}),
]


def planning_seconds():
    gq.plan(backends="model,eta=0.02", queries=300)  # loads the kernels
    times = []
    for backends, goal in GOALS:
        start = time.perf_counter()
        gq.plan(backends=backends, **goal)
        times.append(time.perf_counter() - start)
    return times


def speed():
    for case, ours, theirs in zip(
        GOALS, planning_seconds(), in_release(planning_seconds), strict=True
    ):
        print(f"{case}: {ours:.2f} s, {ours / theirs:.2f} of the release's time")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ladders, smoothness, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
