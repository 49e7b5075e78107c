"""The certified search against Algorithm 1 in blocked BLAS, and the cost of fitting noise."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import geoqae as gq
from geoqae.inference._jit import cores
from geoqae.theory.grid_search import grid_fit
from timing import peak_bytes, seconds

# isort: split
from hard_cases import deep_fit, hard_case, shortfall
from support import chances, draw

rng = np.random.default_rng(10)


def split_over_threads(schedule, hits):
    with threadpool_limits(1), ThreadPoolExecutor(cores()) as pool:
        list(pool.map(lambda part: grid_fit(schedule, part), np.array_split(hits, cores())))


for depth, trials in ((125, 100_000), (211_419, 2000)):
    schedule = gq.Schedule.flagship(depth)
    hits = rng.binomial(
        schedule.shots, chances(np.arcsin(rng.uniform(0.1, 0.9, trials)), schedule.depths)
    )
    ours = seconds(lambda s=schedule, h=hits: gq.fit_many(s, h))
    # The baseline gets the better of two ways to use the same cores.
    grid = min(
        seconds(lambda s=schedule, h=hits, f=way: f(s, h), 1)
        for way in (grid_fit, split_over_threads)
    )
    print(
        f"depth {depth}: {1e6 * ours / trials:.1f} µs a fit, {grid / ours:.1f}x as fast as the grid"
    )

print(
    "10,000 hard cases: worst shortfall "
    f"{max(shortfall(hard_case(rng)) for _ in range(10_000)):.1e}"
)

if sys.platform == "linux":
    with tempfile.TemporaryDirectory() as cache:
        for kernels in ("compiling the kernels", "with them cached"):
            print(f"depth 1e8, {kernels}: {deep_fit(NUMBA_CACHE_DIR=cache)[1]:.0f} MB")


def fleet(copies):
    depths, etas = (
        gq.Schedule.geometric(60).depths,
        {f"{eta}/{i}": eta for eta in (0.001, 0.01, 0.03) for i in range(copies)},
    )
    sets = []
    for theta in np.linspace(0.2, 1.1, 9):
        first, *rest = (draw(rng, theta, depths, 100, name, eta=eta) for name, eta in etas.items())
        sets.append(sum(rest, first))
    return [
        np.median([seconds(lambda c=c, e=eta: gq.fit(c, e, noise="depolarizing"), 2) for c in sets])
        for eta in ("fit", etas)
    ]


(free, known), (many, _) = fleet(1), fleet(10)
print(
    f"3 devices, η fitted: {free:.3f} s, {free / known:.1f}x a fit with η known; 30 devices "
    f"{many / free:.1f}x that"
)

with tempfile.TemporaryDirectory() as folder:
    costs = []
    for rows in (100_000, 1_000_000):
        path = Path(folder, "counts.csv")
        path.write_text(
            "device,depth,shots,hits\n"
            + "".join(f"qpu,{i % 50},1024,{i % 999}\n" for i in range(rows))
        )
        costs.append(
            (
                seconds(lambda p=path: gq.read_counts(p)),
                peak_bytes(lambda p=path: gq.read_counts(p)),
            )
        )
    (time, memory), ratios = costs[1], np.divide(costs[1], costs[0])
    print(
        f"a million rows: {time:.1f} s and {memory / 1e6:.0f} MB; {ratios.round(1)} times a "
        "tenth of them"
    )
