"""Awkward counts, and a brute-force check of their fit. The benchmarks use these too."""

import os
import subprocess
import sys

import numpy as np
from scipy.special import xlogy

import geoqae as gq


def hard_case(rng):
    """Mixed noise, 1 to 1e6 shots, all hits, no hits, misfit, repeated and unsorted depths."""
    rungs = rng.integers(1, 12)
    depths = np.floor(rng.choice([3, 20, 150]) * rng.random(rungs) ** 2).astype(int)
    shots = np.round(10 ** rng.uniform(0, rng.choice([0.5, 2, 6]), rungs)).astype(int)
    eta = rng.choice([0, 0, 1e-5, 1e-3, 0.02, 0.3], rungs if rng.random() < 0.5 else 1) * np.ones(
        rungs
    )
    floor = rng.choice([0.5, 0.125, 0.625])
    theta = rng.choice(
        [rng.uniform(0, np.pi / 2), 0, np.pi / 2, np.pi / 6, 1e-3], p=[0.8] + [0.05] * 4
    )
    case = depths, shots, eta, floor
    kinds = [
        rng.binomial(shots, chances(case, theta)[0].clip(0, 1)),
        0 * shots,
        shots,
        rng.integers(0, shots + 1),
    ]
    return *case, kinds[rng.choice(4, p=[0.7, 0.05, 0.05, 0.2])]


def chances(case, thetas):
    depths, _, eta, floor = case[:4]
    angles, seen = np.multiply.outer(thetas, 2 * depths + 1), (1 - eta) ** (2 * depths + 1)
    return seen * np.sin(angles) ** 2 + (1 - seen) * floor, seen * np.cos(angles) ** 2 + (
        1 - seen
    ) * (1 - floor)


def log_likelihood(case, thetas):
    (hit, miss), shots, hits = chances(case, thetas), case[1], case[4]
    return (xlogy(hits, hit) + xlogy(shots - hits, miss)).sum(axis=-1)


def shortfall(case):
    """How far the fit is below the best of 64 points a basin, with zooms on the 12 best peaks."""
    depths, shots, eta, floor, hits = case
    grid, step = np.linspace(0, np.pi / 2, 64 * (2 * depths.max() + 1) + 200, retstep=True)
    values = np.pad(log_likelihood(case, grid), 1, constant_values=-np.inf)
    peaks = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
    centres = grid[peaks[np.argsort(-values[peaks + 1])[:12]]]
    for _ in range(5):
        zoom = (centres[:, None] + np.linspace(-step, step, 21)).clip(0, np.pi / 2)
        centres, step = (
            zoom[np.arange(len(zoom)), log_likelihood(case, zoom).argmax(axis=1)],
            step / 10,
        )
    fitted = gq.fit_many(gq.Schedule(depths, shots), [hits], eta, floor=floor)
    return log_likelihood(case, centres).max() - log_likelihood(case, fitted)[0]


def deep_fit(**variables):
    """The error and peak megabytes of a fit at depth 1e8, in a process of its own (Linux only)."""
    program = """
import numpy as np, geoqae as gq
s = gq.Schedule.depth_limited(10**8, 4)
hits = np.random.default_rng(0).binomial(s.shots, np.sin((2 * np.array(s.depths) + 1) * 0.7) ** 2)
result = gq.fit(gq.Counts(s.depths, s.shots, hits), eta=0)
print(abs(result.theta - 0.7), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    error, kilobytes = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | variables, text=True
    ).split()
    return float(error), int(kilobytes) / 1000
