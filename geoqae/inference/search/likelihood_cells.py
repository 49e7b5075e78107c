"""Finds every stretch of θ that holds likelihood, without a full grid.

Intervals are halved in the order of the most likelihood that they could hold, and are dropped
only when a bound proves that they hold neither the maximum nor any weight. Devices share θ and
nothing else, so the cost grows in proportion to their number.
"""

import heapq
import math

import numpy as np

from geoqae._validation import Floats, Integers
from geoqae.inference._jit import inner_kernel, kernel
from geoqae.inference.likelihood import QUARTER_TURN, deficit_at, ladder_information, least_deficit
from geoqae.inference.search.noise_bounds import (
    FLOOR,
    LOSS_HIGH,
    LOSS_LOW,
    RATE_HIGH,
    RATE_LOW,
    fringe_ranges,
    hull,
    most_information,
    open_boxes,
    profile,
)

_NEGLIGIBLE = math.log(1e-5)  # of the weight found so far
_WIDEST_CELL = 1 / 128  # so that even a flat likelihood has quantiles good to 1%
_NARROWEST_CELL = 1e-15  # the rounding of x
_CELLS_PAST_LIMIT = 256  # once out of steps, the best open intervals become cells as they are


@inner_kernel
def _is_known(noise: Floats) -> bool:
    return bool(noise[RATE_LOW] == noise[RATE_HIGH] and noise[LOSS_LOW] == noise[LOSS_HIGH])


@kernel
def device_deficits(
    ladder: Floats, hits: Floats, starts: Integers, noise: Floats | None, x: float
) -> Floats:
    """Each device's deficit at x, with its noise at its best."""
    deficits = np.empty(len(starts) - 1)
    for d in range(len(deficits)):
        rungs = ladder[starts[d] : starts[d + 1]]
        counts = hits[starts[d] : starts[d + 1]]
        if noise is None or _is_known(noise[d]):
            deficits[d] = deficit_at(rungs, counts, x)
        else:
            deficits[d] = profile(rungs, counts, noise[d], x)[0]
    return deficits


@inner_kernel
def _bound(
    ladder: Floats, hits: Floats, starts: Integers, noise: Floats | None, low: float, high: float
) -> tuple[float, float]:
    """A lower bound on the deficit, and the most information that uncertain devices could add."""
    total = information = 0.0
    for d in range(len(starts) - 1):
        rungs = ladder[starts[d] : starts[d + 1]]
        counts = hits[starts[d] : starts[d + 1]]
        if noise is None or _is_known(noise[d]):
            total += least_deficit(rungs, counts, low, high, np.inf)
            continue
        boxes = open_boxes(rungs, counts, noise[d], fringe_ranges(rungs, low, high), high - low)
        total += boxes[0][0]
        # The least noise that fits about as well as the best gives the sharpest peak.
        rate, _, loss, _ = hull(boxes, boxes[0][0] + 1)
        information += most_information(rungs, noise[d, FLOOR], rate, loss)
    return total, information


@kernel
def find_cells(
    ladder: Floats,
    hits: Floats,
    starts: Integers,
    noise: Floats | None,
    span: tuple[float, float],
    resolution: float,
    max_steps: int,
) -> tuple[Floats, float, float]:
    """Covers the likelihood with cells at most `resolution` standard errors wide.

    Device d owns the rungs from `starts[d]` to `starts[d + 1]`, and row d of `noise`. Noise
    that is known is read from the ladder. If all of it is, `noise` may be None, and the search of
    unknown noise is then never compiled.

    Returns:
        A row for each cell (low, high, then each device's deficit at its middle), and the ends
        of what `max_steps` left unexplored. These are in reverse order if nothing was.
    """
    devices = len(starts) - 1
    known = 0.0
    for d in range(devices):
        if noise is None or _is_known(noise[d]):
            known += ladder_information(ladder[starts[d] : starts[d + 1]])
    cells = np.empty((128, 2 + devices))
    count = 0
    best = np.inf
    log_weight = -np.inf
    open_low, open_high = 1.0, 0.0
    # Each entry is: −log of the most weight that it could hold, its bound on the deficit, the
    # most information of the uncertain devices, and its ends.
    heap = [(0.0, 0.0, np.inf, span[0], span[1])]
    step = 0
    while len(heap) > 0:
        key, bound, information, low, high = heapq.heappop(heap)
        if -key < log_weight + _NEGLIGIBLE and bound >= best:
            continue
        step += 1
        width = high - low
        middle = (low + high) / 2
        standard_errors = width * QUARTER_TURN * math.sqrt(known + information)
        if step > max_steps:
            open_low, open_high = min(open_low, low), max(open_high, high)
            if step > max_steps + _CELLS_PAST_LIMIT:
                continue
        elif width > _NARROWEST_CELL and (standard_errors > resolution or width > _WIDEST_CELL):
            for start, end in ((low, middle), (middle, high)):
                least, information = _bound(ladder, hits, starts, noise, start, end)
                least = max(least, bound)
                heapq.heappush(heap, (least - math.log(width / 2), least, information, start, end))
            continue
        if count == len(cells):
            cells = np.concatenate((cells, np.empty_like(cells)))
        deficits = device_deficits(ladder, hits, starts, noise, middle)
        cells[count, 0] = low
        cells[count, 1] = high
        value = 0.0
        for d in range(devices):
            cells[count, 2 + d] = deficits[d]
            value += deficits[d]
        count += 1
        best = min(best, value)
        log_weight = np.logaddexp(log_weight, math.log(width) - value)
    return cells[:count], open_low, open_high
