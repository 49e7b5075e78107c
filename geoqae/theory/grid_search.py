"""The paper's own estimator, a matrix product over a grid (Labib, Algorithm 1).

It is here to reproduce the paper's table of grid steps, and as the baseline of the benchmarks.
"""

import math

import numpy as np

from geoqae._validation import Floats, Integers
from geoqae.inference.likelihood import TINY
from geoqae.schedules.schedule import Schedule
from geoqae.theory.bounds import fisher_information

_ZOOM = np.linspace(-0.5, 0.5, 25)
# Blocks of trials by grid points that stay in the cache.
_TRIALS = 256
_POINTS = 1024


def basin_width(schedule: Schedule) -> float:
    return math.pi / (2 * (2 * max(schedule.depths) + 1))


def paper_step(schedule: Schedule) -> float:
    return min(basin_width(schedule) / 8, 4 / math.sqrt(float(fisher_information(schedule))))


def _logs(schedule: Schedule, thetas: Floats) -> Floats:
    """log P(hit) for every rung, then log P(miss), on the last axis."""
    hit = np.sin(np.multiply.outer(thetas, 2.0 * np.array(schedule.depths) + 1)) ** 2
    return np.asarray(np.log(np.concatenate([hit, 1 - hit], axis=-1) + TINY))


def grid_fit(schedule: Schedule, hits: Integers, step: float | None = None) -> Floats:
    """θ for each row of `hits`: the best grid point, a zoom on it, and a parabola."""
    step = step or paper_step(schedule)
    outcomes = np.hstack([hits, np.array(schedule.shots) - hits]).astype(float)
    best = np.full(len(hits), -np.inf)
    where = np.zeros(len(hits))
    trials = [slice(start, start + _TRIALS) for start in range(0, len(hits), _TRIALS)]
    points = round(math.pi / 2 / step)
    for first in range(0, points, _POINTS):
        grid = (np.arange(first, min(first + _POINTS, points)) + 0.5) * step
        table = _logs(schedule, grid).T
        for part in trials:
            scores = outcomes[part] @ table
            columns = scores.argmax(axis=1)
            top = scores[np.arange(len(scores)), columns]
            where[part] = np.where(top > best[part], grid[columns], where[part])
            best[part] = np.maximum(top, best[part])
    for part in trials:
        scores = (_logs(schedule, where[part, None] + step * _ZOOM) @ outcomes[part, :, None])[
            ..., 0
        ]
        peak = scores.argmax(axis=1).clip(1, len(_ZOOM) - 2)
        rows = np.arange(len(scores))
        left, middle, right = (scores[rows, peak + shift] for shift in (-1, 0, 1))
        vertex = 0.5 * (left - right) / np.minimum(left - 2 * middle + right, -TINY)
        where[part] += step * (_ZOOM[peak] + vertex.clip(-1, 1) / (len(_ZOOM) - 1))
    return where
