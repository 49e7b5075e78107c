"""Integrals with closed forms: (f, distribution, value, tolerance). Benchmarks use them too."""

import math

import numpy as np
from scipy import stats

import geoqae as gq

YEARS = 40 / 365
STOCK = stats.lognorm(0.4 * math.sqrt(YEARS), scale=2 * math.exp((0.05 - 0.4**2 / 2) * YEARS))
NORMAL, UNIT = stats.norm(), (0, 1)
CORRELATED = [[1, 0.6], [0.6, 1]]
SAMPLES = np.random.default_rng(0).gamma(2, size=20_000)


def call(price):
    return math.exp(-0.05 * YEARS) * np.maximum(price - 1.896, 0)


INTEGRALS = {
    "sin² of a normal": (lambda x: np.sin(x) ** 2, NORMAL, (1 - math.exp(-2)) / 2, 1e-3),
    "European call": (call, STOCK, 0.169695, 1e-3),
    "fourth moment": (lambda x: x**4, NORMAL, 3, 3e-2),
    "kink": (np.abs, NORMAL, math.sqrt(2 / math.pi), 1e-3),
    "negative": (lambda x: -5 - x * x, stats.norm(1, 2), -10, 1e-2),
    "step": (lambda x: x > 1, NORMAL, NORMAL.sf(1), 1e-3),
    "rare step": (lambda x: x > 3, NORMAL, NORMAL.sf(3), 5e-5),
    "staircase": (lambda x: np.floor(7 * x), UNIT, 3, 1e-2),
    "square root": (np.sqrt, UNIT, 2 / 3, 1e-4),
    "logarithm": (np.log, UNIT, -1, 1e-2),
    "oscillation": (lambda x: math.cos(40 * x), UNIT, math.sin(40) / 40, 1e-3),
    "exponential": (lambda x: x * x, stats.expon(), 2, 1e-2),
    "log-normal": (lambda x: x, stats.lognorm(1), math.exp(0.5), 1e-2),
    "Pareto": (lambda x: x, stats.pareto(3), 1.5, 1e-2),
    "Student": (lambda x: x * x, stats.t(6), 1.5, 2e-2),
    "arcsine": (lambda x: x * x, stats.beta(0.5, 0.5), 3 / 8, 1e-3),
    "Poisson": (lambda k: k * k, stats.poisson(4), 20, 2e-2),
    "parity": (lambda k: k % 2, stats.geom(0.3), 0.3 / (1 - 0.49), 1e-3),
    "table": (lambda x: x, gq.Table([-1, 2, 10], [5, 4, 1]), 1.3, 1e-3),
    "samples": (np.log1p, SAMPLES, np.log1p(SAMPLES).mean(), 1e-3),
    "larger of two": (
        lambda x, y: np.maximum(x, y),
        [NORMAL, NORMAL],
        1 / math.sqrt(math.pi),
        3e-3,
    ),
    "quarter disc": (lambda x, y: x * x + y * y < 1, [UNIT, UNIT], math.pi / 4, 1e-2),
    "covariance": (lambda x, y: x * y, stats.multivariate_normal([0, 0], CORRELATED), 0.6, 1e-2),
    "basket": (
        lambda x: (x[0] + x[1]) / 2,
        gq.LogNormal([0, 0], 0.04 * np.array(CORRELATED)),
        math.exp(0.02),
        1e-3,
    ),
    "three variables": (
        lambda x, y, z: x * y * y + z,
        [UNIT, NORMAL, stats.binom(3, 0.5)],
        2,
        1e-2,
    ),
    "singular end": (lambda x: x**-0.75, UNIT, 4, 0.3),
    "step beside an edge": (lambda x, y: x > 0.5002, [UNIT, UNIT], 0.4998, 2e-4),
    "one of six matters": (lambda *x: 100 * np.maximum(x[0] - 0.97, 0), [UNIT] * 6, 0.045, 1e-3),
    "simplex": (lambda x, y, z: x + y + z < 1, [UNIT] * 3, 1 / 6, 3e-3),
    "three cosines": (lambda x, y, z: np.cos(x + y + z), [NORMAL] * 3, math.exp(-1.5), 1e-2),
}
