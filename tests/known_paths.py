"""Paths, portfolios and quantiles with references that share no code with geoqae.

They come from closed forms, enumeration, and convolution on a fine even grid. Benchmarks use them.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy import integrate, signal, stats

import geoqae as gq

SPOT, STRIKE, RATE, VOLATILITY = 100, 100, 0.05, 0.2
MARKET = SPOT, STRIKE, RATE, VOLATILITY, 1
NORMAL = stats.norm()
_STEP = 2e-4
_GRID = _STEP * np.arange(-30_000, 30_001)


def _stepped(masses, steps):
    """Masses on the grid of logarithms, after one more return."""
    law = stats.norm((RATE - VOLATILITY**2 / 2) / steps, VOLATILITY / math.sqrt(steps))
    return signal.fftconvolve(masses, law.pdf(_GRID) * _STEP, "same")


def _price(masses, prices, sign):
    return math.exp(-RATE) * masses @ np.maximum(sign * (prices - STRIKE), 0)


def asian_price(steps, sign=1):
    masses = _stepped(_GRID == 0, steps)
    for _ in range(steps - 1):
        left, part = np.divmod((np.log1p(np.exp(_GRID)) - _GRID[0]) / _STEP, 1)
        left = left.astype(int).clip(max=len(_GRID) - 2)
        moved = np.bincount(
            np.r_[left, left + 1], np.r_[masses * (1 - part), masses * part], len(_GRID)
        )
        masses = _stepped(moved, steps)
    return _price(masses, SPOT * np.exp(_GRID) / steps, sign)


def barrier_price(steps, barrier, sign=1):
    edge = math.log(barrier / SPOT)
    alive = (0.5 + np.sign(edge) * (edge - _GRID) / _STEP).clip(0, 1)
    masses = _GRID == 0
    for _ in range(steps):
        masses = _stepped(masses, steps) * alive
    return _price(masses, SPOT * np.exp(_GRID), sign)


def black_scholes(mean, deviation, sign=1):
    """The option on a price whose logarithm, over the spot's, is normal."""
    low = (mean + math.log(SPOT / STRIKE)) / deviation
    forward = SPOT * math.exp(mean + deviation**2 / 2)
    parts = forward * NORMAL.cdf(sign * (low + deviation)) - STRIKE * NORMAL.cdf(sign * low)
    return math.exp(-RATE) * sign * parts


def portfolio(obligors):
    rng = np.random.default_rng(obligors)
    return rng.uniform(0.01, 0.05, obligors), rng.integers(1, 5, obligors)


@cache
def loss_law(obligors, correlation=0.2):
    """P(loss = 0, 1, ...), from the generating polynomial and adaptive quadrature."""
    chances, losses = portfolio(obligors)

    def given(z):
        law = np.ones(1)
        shifted = (NORMAL.ppf(chances) - correlation**0.5 * z) / (1 - correlation) ** 0.5
        for chance, loss in zip(NORMAL.cdf(shifted), losses, strict=True):
            law = np.convolve(law, [1 - chance, *[0] * (loss - 1), chance])
        return law * NORMAL.pdf(z)

    return integrate.quad_vec(given, -9, 9, epsabs=1e-12)[0]


def credit(obligors, correlation=0.2):
    return gq.finance.credit_loss(*portfolio(obligors), correlation=correlation)


def of_whole_numbers(law, level):
    value = int(np.argmax(np.cumsum(law) >= level))
    return value, value + law @ (np.arange(len(law)) - value).clip(0) / (1 - level)


def of_normal(deviation, level):
    value = NORMAL.ppf(level)
    return deviation * value, deviation * NORMAL.pdf(value) / (1 - level)


def _ruin():
    paths = 3 + np.cumsum(list(itertools.product((-1, 1), repeat=12)), axis=1)
    return np.mean(paths.min(axis=1) <= 0)


def _queue():
    """Spitzer's identity gives the mean of a reflected walk."""
    sums = [stats.norm(-0.3 * k, k**0.5) for k in range(1, 11)]
    return sum(law.expect(lb=0) / k for k, law in enumerate(sums, start=1))


# name: (f, distribution, tolerance, a function that gives the value)
INTEGRALS = {
    "Asian call, 4 dates": (*gq.finance.asian(*MARKET, 4), 0.01, lambda: asian_price(4)),
    "Asian call, 12 dates": (*gq.finance.asian(*MARKET, 12), 0.01, lambda: asian_price(12)),
    "Asian put, 6 dates": (
        *gq.finance.asian(*MARKET, 6, kind="put"),
        0.003,
        lambda: asian_price(6, -1),
    ),
    "up and out, 4 dates": (
        *gq.finance.barrier(*MARKET, 4, 130),
        0.01,
        lambda: barrier_price(4, 130),
    ),
    "down and out, 12 dates": (
        *gq.finance.barrier(*MARKET, 12, 90),
        0.01,
        lambda: barrier_price(12, 90),
    ),
    "down and out put, 6 dates": (
        *gq.finance.barrier(*MARKET, 6, 80, kind="put"),
        0.01,
        lambda: barrier_price(6, 80, -1),
    ),
    "autoregression": (
        np.cos,
        gq.Process(1, lambda x, z: x / 2 + z, NORMAL, 8),
        1e-3,
        lambda: math.cos(2**-8) * math.exp(-(1 - 4**-8) * 2 / 3),
    ),
    "rare end of a walk": (
        lambda x: x > 8,
        gq.Process(0, np.add, NORMAL, 6),
        2e-5,
        lambda: NORMAL.sf(8 / 6**0.5),
    ),
    "sum of exponentials": (
        lambda x: x > 8,
        gq.Process(0, np.add, stats.expon(), 5),
        1e-3,
        lambda: stats.gamma(5).sf(8),
    ),
    "gambler's ruin": (
        lambda x: x == 0,
        gq.Process(3, lambda x, z: (x + z) * (x > 0), {-1: 1, 1: 1}, 12),
        1e-3,
        _ruin,
    ),
    "queue": (
        lambda x: x,
        gq.Process(0, lambda x, z: np.maximum(x + z, 0), stats.norm(-0.3), 10),
        0.01,
        _queue,
    ),
    "tail of 20 obligors": (lambda x: x > 12, credit(20), 1e-4, lambda: loss_law(20)[13:].sum()),
    "close obligors": (
        lambda x: x <= 9,
        credit(10, 0.9),
        1e-4,
        lambda: loss_law(10, 0.9)[:10].sum(),
    ),
    "mean loss of 5 obligors": (lambda x: x, credit(5), 1e-3, lambda: np.dot(*portfolio(5))),
    "tranche": (
        lambda x: np.clip(x - 4, 0, 6),
        credit(20),
        1e-3,
        lambda: loss_law(20) @ np.clip(np.arange(len(loss_law(20))) - 4, 0, 6),
    ),
}
# name: (distribution, level, keywords, a function that gives the quantile and the tail mean)
QUANTILES = {
    "normal": (NORMAL, 0.99, {}, lambda: of_normal(1, 0.99)),
    "low side": (NORMAL, 0.05, {}, lambda: of_normal(1, 0.05)),
    "far exponential": (stats.expon(), 0.9999, {}, lambda: (math.log(1e4), 1 + math.log(1e4))),
    "Poisson": (
        stats.poisson(4),
        0.95,
        {},
        lambda: of_whole_numbers(stats.poisson(4).pmf(range(60)), 0.95),
    ),
    "20 obligors": (credit(20), 0.99, {}, lambda: of_whole_numbers(loss_law(20), 0.99)),
    "walk": (
        gq.Process(0, np.add, NORMAL, 4),
        0.95,
        {"tolerance": 0.1},
        lambda: of_normal(2, 0.95),
    ),
    "two variables": (
        [NORMAL] * 2,
        0.9,
        {"f": lambda x, y: x + y, "tolerance": 0.1},
        lambda: of_normal(2**0.5, 0.9),
    ),
}
