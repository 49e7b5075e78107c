"""Kernels that bound, and minimise, one device's deficit over its unknown noise.

For a stretch of θ, the plane of the two noise parameters is covered by boxes, each with a lower
bound on the deficit. The box with the least bound is split until the noise no longer loosens that
bound. For a single θ, golden-section search then finishes inside the boxes that are left.

The visibility is exp(−loss − rate·calls), with rate = −log(1−η) and loss = −log(1−readout).
A device's noise is one row with the columns below. A parameter is known if its ends are equal.
"""

import heapq
import math

import numpy as np

from geoqae._validation import Floats
from geoqae.inference._jit import inner_kernel, kernel
from geoqae.inference.likelihood import (
    CALLS,
    SHOTS,
    fringe_range,
    least_rung_deficit,
    peak_information,
    rung_deficit,
)

RATE_LOW, RATE_HIGH, LOSS_LOW, LOSS_HIGH, FLOOR = range(5)
# A calibration, where there is one. A width of 0 stands for none.
PRIOR_RATE, PRIOR_RATE_WIDTH, PRIOR_LOSS, PRIOR_LOSS_WIDTH = range(5, 9)

Box = tuple[float, float, float, float]  # the ends of the rate, then those of the loss

_NO_SPLIT, _SPLIT_RATE, _SPLIT_LOSS = 0.0, 1.0, 2.0  # floats, as they sit in a heap of floats
_MAX_SPLITS = 120  # stopping early only leaves the bound looser
# A box is narrow enough when its visibilities differ by less than half a standard error, squared.
_NARROW_ENOUGH = 0.25
# Each golden-section step shrinks the range by 0.62: to 0.3% for the loss, and 0.05% for the rate.
_LOSS_STEPS = 12
_RATE_STEPS = 16
_UNSEEN_ERRORS = 0.3  # a rate is too small to show if all shots together meet this many errors
_PRIOR_DEGREES = 4
_GOLDEN = (math.sqrt(5) - 1) / 2


@inner_kernel
def _penalty(centre: float, width: float, low: float, high: float) -> float:
    """The least penalty of a value in [low, high] under a calibration.

    It is Student's t, so that counts overrule a stale calibration.
    """
    if width == 0:
        return 0.0
    distance = max(low - centre, centre - high, 0.0) / width
    return (_PRIOR_DEGREES + 1) / 2 * math.log1p(distance**2 / _PRIOR_DEGREES)


@inner_kernel
def rate_penalty(noise: Floats, low: float, high: float) -> float:
    return _penalty(noise[PRIOR_RATE], noise[PRIOR_RATE_WIDTH], low, high)


@inner_kernel
def _loss_penalty(noise: Floats, low: float, high: float) -> float:
    return _penalty(noise[PRIOR_LOSS], noise[PRIOR_LOSS_WIDTH], low, high)


@inner_kernel
def _rate_offset(ladder: Floats) -> float:
    """A rate too small to show in these counts. Rates are searched in log(rate + offset)."""
    exposure = 0.0
    for j in range(len(ladder)):
        exposure += ladder[j, CALLS] * ladder[j, SHOTS]
    return _UNSEEN_ERRORS / exposure


@inner_kernel
def fringe_ranges(ladder: Floats, low: float, high: float) -> Floats:
    """Each rung's greatest sin² and greatest cos² for x in [low, high]."""
    ranges = np.empty((len(ladder), 2))
    for j in range(len(ladder)):
        calls = ladder[j, CALLS]
        _, ranges[j, 0], _, ranges[j, 1] = fringe_range(calls * low, calls * high)
    return ranges


@inner_kernel
def _box_bound(
    ladder: Floats, hits: Floats, noise: Floats, ranges: Floats, width: float, box: Box
) -> tuple[float, float, Box]:
    """A lower bound on the deficit in a box, the way to split it, and the box."""
    floor = noise[FLOOR]
    rate_low, rate_high, loss_low, loss_high = box
    total = rate_penalty(noise, rate_low, rate_high) + _loss_penalty(noise, loss_low, loss_high)
    # How much the range of the noise, of the loss alone, and of θ each loosen the bound.
    noise_slack = loss_slack = angle_slack = 0.0
    for j in range(len(hits)):
        calls = ladder[j, CALLS]
        shots = ladder[j, SHOTS]
        most = math.exp(-loss_low - rate_low * calls)
        least = math.exp(-loss_high - rate_high * calls)
        # Each outcome takes the visibility that makes it likeliest.
        for_hit = most if ranges[j, 0] > floor else least
        for_miss = most if ranges[j, 1] > 1 - floor else least
        hit = (1 - for_hit) * floor + for_hit * ranges[j, 0]
        miss = (1 - for_miss) * (1 - floor) + for_miss * ranges[j, 1]
        total += least_rung_deficit(shots, hits[j], hit, miss)
        noise_slack += shots * (most - least) ** 2
        loss_slack += shots * (most * (loss_high - loss_low)) ** 2
        angle_slack += shots * (most * min(0.5, 2 * calls * width)) ** 2
    # Narrowing the noise further is no use while the range of θ is what loosens the bound.
    if noise_slack <= max(_NARROW_ENOUGH, angle_slack):
        return total, _NO_SPLIT, box
    return total, (_SPLIT_LOSS if 4 * loss_slack > noise_slack else _SPLIT_RATE), box


@inner_kernel
def open_boxes(
    ladder: Floats, hits: Floats, noise: Floats, ranges: Floats, width: float
) -> list[tuple[float, float, Box]]:
    """A heap of boxes that cover the noise. The first one's bound holds for all of them."""
    offset = _rate_offset(ladder)
    whole = (noise[RATE_LOW], noise[RATE_HIGH], noise[LOSS_LOW], noise[LOSS_HIGH])
    heap = [_box_bound(ladder, hits, noise, ranges, width, whole)]
    for _ in range(_MAX_SPLITS):
        if heap[0][1] == _NO_SPLIT:
            break
        _, way, box = heapq.heappop(heap)
        if way == _SPLIT_RATE:
            cut = math.sqrt((box[0] + offset) * (box[1] + offset)) - offset
            halves = (box[0], cut, box[2], box[3]), (cut, box[1], box[2], box[3])
        else:
            cut = (box[2] + box[3]) / 2
            halves = (box[0], box[1], box[2], cut), (box[0], box[1], cut, box[3])
        for half in halves:
            heapq.heappush(heap, _box_bound(ladder, hits, noise, ranges, width, half))
    return heap


@inner_kernel
def hull(boxes: list[tuple[float, float, Box]], limit: float) -> Box:
    """The smallest box around the first one and all those whose bound is within `limit`."""
    rate_low, rate_high, loss_low, loss_high = boxes[0][2]
    for bound, _, box in boxes:
        if bound <= limit:
            rate_low, rate_high = min(rate_low, box[0]), max(rate_high, box[1])
            loss_low, loss_high = min(loss_low, box[2]), max(loss_high, box[3])
    return rate_low, rate_high, loss_low, loss_high


@inner_kernel
def most_information(ladder: Floats, floor: float, rate: float, loss: float) -> float:
    """The most Fisher information that the ladder has at any θ, under this noise."""
    total = 0.0
    for j in range(len(ladder)):
        calls = ladder[j, CALLS]
        seen = math.exp(-loss - rate * calls)
        lost = 1 - seen
        total += peak_information(calls, ladder[j, SHOTS], seen, lost * floor, lost * (1 - floor))
    return total


@inner_kernel
def _deficit(
    ladder: Floats, hits: Floats, noise: Floats, fringes: Floats, rate: float, loss: float
) -> float:
    total = rate_penalty(noise, rate, rate) + _loss_penalty(noise, loss, loss)
    for j in range(len(hits)):
        lost = -math.expm1(-loss - rate * ladder[j, CALLS])
        hit = lost * noise[FLOOR] + (1 - lost) * fringes[j, 0]
        miss = lost * (1 - noise[FLOOR]) + (1 - lost) * fringes[j, 1]
        total += rung_deficit(ladder[j, SHOTS], hits[j], hit, miss)
    return total


@inner_kernel
def _best_loss(
    ladder: Floats, hits: Floats, noise: Floats, fringes: Floats, rate: float, box: Box
) -> tuple[float, float]:
    """Golden-section search of the loss at one rate: the least deficit, and its loss."""
    low, high = box[2], box[3]
    best = (_deficit(ladder, hits, noise, fringes, rate, low), low)
    if low == high:
        return best
    inner = low + _GOLDEN * (high - low)
    inside = _deficit(ladder, hits, noise, fringes, rate, inner)
    for _ in range(_LOSS_STEPS):
        probe = high - _GOLDEN * (high - low)
        value = _deficit(ladder, hits, noise, fringes, rate, probe)
        if value < inside:
            high = inner
            inner = probe
            inside = value
        else:
            low, high = high, probe
    return best if best[0] <= inside else (inside, inner)


@inner_kernel
def _best_in_box(
    ladder: Floats, hits: Floats, noise: Floats, fringes: Floats, box: Box
) -> tuple[float, float, float]:
    """Golden-section search of the rate: the least deficit, its rate and its loss."""
    value, loss = _best_loss(ladder, hits, noise, fringes, box[0], box)
    best = (value, box[0], loss)
    if box[0] == box[1]:
        return best
    offset = _rate_offset(ladder)
    low, high = math.log(box[0] + offset), math.log(box[1] + offset)
    inner = high
    inside = np.inf
    for step in range(_RATE_STEPS):
        probe = high - _GOLDEN * (high - low) if step else low + _GOLDEN * (high - low)
        rate = max(math.exp(probe) - offset, box[0])
        value, loss = _best_loss(ladder, hits, noise, fringes, rate, box)
        if value < best[0]:
            best = (value, rate, loss)
        if value < inside:
            high = inner
            inner = probe
            inside = value
        else:
            low, high = high, probe
    return best


@kernel
def profile(ladder: Floats, hits: Floats, noise: Floats, x: float) -> tuple[float, float, float]:
    """The least deficit over the noise at x, its rate and its loss."""
    fringes = fringe_ranges(ladder, x, x)
    boxes = open_boxes(ladder, hits, noise, fringes, 0.0)
    first = boxes[0][2]
    rate = (first[0] + first[1]) / 2
    loss = (first[2] + first[3]) / 2
    value = _deficit(ladder, hits, noise, fringes, rate, loss)
    best = _best_in_box(ladder, hits, noise, fringes, hull(boxes, value))
    return best if best[0] <= value else (value, rate, loss)


@kernel
def profile_at_rate(
    ladder: Floats, hits: Floats, noise: Floats, xs: Floats, others: Floats, rate: float
) -> float:
    """The least joint deficit at one rate, given the other devices' deficits at each of `xs`."""
    box = (rate, rate, noise[LOSS_LOW], noise[LOSS_HIGH])
    best = np.inf
    for i in range(len(xs)):
        fringes = fringe_ranges(ladder, xs[i], xs[i])
        best = min(best, others[i] + _best_loss(ladder, hits, noise, fringes, rate, box)[0])
    return best
