"""The certified global maximum of the likelihood when the noise is known.

This is best-first branch and bound on the deficit. A heap holds intervals of x, each with a lower
bound on the deficit inside it. The interval with the least bound is split, until none can beat the
best point found. A wide interval is bounded by the range of each rung's hit probability. One that
is narrower than the deepest fringe is bounded by its curvature, and finished by Newton's method
if that proves it convex.
"""

import heapq
import math

import numpy as np

from geoqae._validation import Floats
from geoqae.inference._jit import inner_kernel, kernel
from geoqae.inference.likelihood import (
    CALLS,
    HIT_BASE,
    MISS_BASE,
    QUARTER_TURN,
    SHOTS,
    TINY,
    VISIBILITY,
    deficit_at,
    fringe,
    fringe_range,
    least_deficit,
    rung_deficit,
)

TOLERANCE = 1e-8  # in log-likelihood
# Only ladders with no shallow rungs and millions of near-ties get this far.
MAX_STEPS = 1_000_000
_ROUNDING = 6e-16  # a singularity this near to an end of an interval counts as the end
# A point replaces the best only if it gains more than rounding noise, so that ties are stable.
_LEAST_GAIN = TOLERANCE / 100
_NEWTON_STEPS = 200  # bisection alone would reach rounding within 60
_EDGE_MARGIN = 1e-6  # of an interval's width: how near to a singular edge Newton's method starts
# An end of the range is tried if the maximum is within this share of the widest fringe from it.
_NEAR_END = 1e-2

Interval = tuple[float, float, float, float]  # bound on the deficit, width, low, high


@inner_kernel
def _log_curvature(base: float, visibility: float, level: float) -> float:
    """−(d/dφ)² log(base + V·level) / 2, where `level` is sin²φ or cos²φ.

    As a function of `level` it has no interior minimum, so its ends bound it on a range.
    """
    level = max(level, TINY)
    total = max(base + visibility * level, TINY)
    return visibility * (level * (2 * base + visibility) - base) / total**2


@inner_kernel
def _derivatives(ladder: Floats, hits: Floats, x: float) -> tuple[float, float, float]:
    """The deficit at x, its slope and its curvature."""
    value = slope = curvature = 0.0
    for j in range(len(hits)):
        calls = ladder[j, CALLS]
        visibility = ladder[j, VISIBILITY]
        misses = ladder[j, SHOTS] - hits[j]
        sin2, cos2 = fringe(calls * x)
        hit = max(ladder[j, HIT_BASE] + visibility * sin2, TINY)
        miss = max(ladder[j, MISS_BASE] + visibility * cos2, TINY)
        value += rung_deficit(ladder[j, SHOTS], hits[j], hit, miss)
        rise = calls * visibility * math.sqrt(sin2 * cos2)
        if int(calls * x) & 1:  # on the falling side of its fringe
            rise = -rise
        slope += rise * (misses / miss - hits[j] / hit)
        curvature += calls**2 * (
            hits[j] * _log_curvature(ladder[j, HIT_BASE], visibility, sin2)
            + misses * _log_curvature(ladder[j, MISS_BASE], visibility, cos2)
        )
    return value, math.pi * slope, 2 * QUARTER_TURN**2 * curvature


@inner_kernel
def _singularity(ladder: Floats, hits: Floats, low: float, high: float) -> float:
    """A point inside the interval where the counts are impossible, or −1."""
    for j in range(len(hits) - 1, -1, -1):
        calls = ladder[j, CALLS]
        first, last = int(calls * (low + _ROUNDING)) + 1, int(calls * (high - _ROUNDING))
        for extremum in range(first, min(last, first + 1) + 1):
            if extremum & 1:
                impossible = ladder[j, MISS_BASE] == 0 and hits[j] < ladder[j, SHOTS]
            else:
                impossible = ladder[j, HIT_BASE] == 0 and hits[j] > 0
            if impossible:
                return float(extremum / calls)
    return -1.0


@inner_kernel
def _least_curvature(ladder: Floats, hits: Floats, low: float, high: float) -> float:
    """A lower bound on the deficit's curvature in an interval that holds no singularity."""
    total = 0.0
    for j in range(len(hits)):
        calls = ladder[j, CALLS]
        visibility = ladder[j, VISIBILITY]
        hit = ladder[j, HIT_BASE]
        miss = ladder[j, MISS_BASE]
        misses = ladder[j, SHOTS] - hits[j]
        if hit == 0 and miss == 0:  # the least of k/sin² + (N−k)/cos² over all angles
            total += calls**2 * (ladder[j, SHOTS] + 2 * math.sqrt(hits[j] * misses))
            continue
        sin_low, sin_high, cos_low, cos_high = fringe_range(calls * low, calls * high)
        total += calls**2 * (
            hits[j]
            * min(
                _log_curvature(hit, visibility, sin_low), _log_curvature(hit, visibility, sin_high)
            )
            + misses
            * min(
                _log_curvature(miss, visibility, cos_low),
                _log_curvature(miss, visibility, cos_high),
            )
        )
    return 2 * QUARTER_TURN**2 * total


@inner_kernel
def _descend(
    ladder: Floats, hits: Floats, low: float, high: float, convexity: float, best: float, at: float
) -> tuple[float, float]:
    """Safeguarded Newton's method on a convex interval, left as soon as it cannot beat `best`."""
    margin = max(_EDGE_MARGIN * (high - low), 4 * _ROUNDING)
    edge_untried = high - low > 4 * margin
    x = (low + high) / 2
    at_edge = False
    for _ in range(_NEWTON_STEPS):
        value, slope, curvature = _derivatives(ladder, hits, x)
        if value < best - _LEAST_GAIN:
            best, at = value, x
        low, high = (low, x) if slope > 0 else (x, high)
        # The parabola with the least possible curvature says how much can still be gained.
        reach = min(abs(slope) / convexity, high - low)
        gain = reach * (abs(slope) - convexity * reach / 2)
        if value - gain >= best - TOLERANCE or high - low < _ROUNDING:
            if at == x and gain < TOLERANCE and low < x - slope / curvature < high:
                at = x - slope / curvature  # doubles the digits of θ for free
            break
        x -= slope / curvature
        # Next to a singular edge Newton's steps only double, so bisect after trying one.
        if at_edge or not low < x < high:
            at_edge = edge_untried and high - low > 2 * margin
            edge_untried = False
            x = (low + high) / 2
            if at_edge:
                x = low + margin if slope > 0 else high - margin
    return best, at


@inner_kernel
def refine(
    ladder: Floats, hits: Floats, heap: list[Interval], best: float, at: float
) -> tuple[float, float, bool]:
    """Improves on the deficit `best` within the intervals of `heap`, which it uses up.

    Returns:
        The least deficit, its x, and whether the search ended with a proof.
    """
    finest = 1.0  # the most calls of a rung whose fringe can still be seen
    for j in range(len(hits)):
        if ladder[j, SHOTS] * ladder[j, VISIBILITY] > TOLERANCE:
            finest = max(finest, ladder[j, CALLS])
    for _ in range(MAX_STEPS):
        if len(heap) == 0 or heap[0][0] >= best - TOLERANCE:
            return best, at, True
        bound, width, low, high = heapq.heappop(heap)
        cut = (low + high) / 2
        if finest * width <= 1:
            singular = _singularity(ladder, hits, low, high)
            if singular > 0:
                cut = singular
            else:
                convexity = _least_curvature(ladder, hits, low, high)
                if convexity > 0:
                    best, at = _descend(ladder, hits, low, high, convexity, best, at)
                    continue
                value, slope, _ = _derivatives(ladder, hits, cut)
                if value < best - _LEAST_GAIN:
                    best, at = value, cut
                taylor_bound = value - abs(slope) * width / 2 + convexity * width**2 / 8
                bound = max(bound, taylor_bound)
        if bound < best - TOLERANCE and width > _ROUNDING:
            for start, end in ((low, cut), (cut, high)):
                least = max(bound, least_deficit(ladder, hits, start, end, best))
                if least < best - TOLERANCE:
                    heapq.heappush(heap, (least, end - start, start, end))
    if best == np.inf:
        at = (heap[0][2] + heap[0][3]) / 2
        best = deficit_at(ladder, hits, at)
    return best, at, False


@inner_kernel
def prefer_ends(
    ladder: Floats, hits: Floats, low: float, high: float, best: float, at: float
) -> tuple[float, float]:
    """Moves a maximum onto an end of the range if it is as good, so that 0 and 1 come out exact."""
    end = low if at - low < high - at else high
    if abs(at - end) * ladder[0, CALLS] < _NEAR_END:
        value = deficit_at(ladder, hits, end)
        if value <= best + TOLERANCE:
            return value, end
    return best, at


@kernel
def maximise(ladder: Floats, hits: Floats, low: float, high: float) -> tuple[float, float, bool]:
    """The least deficit for x in [low, high], its x, and whether it is proven to be global."""
    best, at, proven = refine(ladder, hits, [(0.0, high - low, low, high)], np.inf, low)
    best, at = prefer_ends(ladder, hits, low, high, best, at)
    return best, at, proven
