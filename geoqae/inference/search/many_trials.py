"""Many fits of one ladder at once.

Between neighbouring extrema of the fringes, each rung's least deficit depends only on its hits. For
shallow ladders these bounds are tabulated once, so that a trial adds up rows of the table and
searches only the cells that could win. Deep ladders are searched trial by trial.
"""

import heapq
import warnings
from collections.abc import Sequence
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geoqae._validation import Floats, Integers, real, unknown_name
from geoqae.errors import InputError
from geoqae.inference._jit import in_slices, kernel
from geoqae.inference.intervals.posterior import window_centre
from geoqae.inference.likelihood import (
    CALLS,
    QUARTER_TURN,
    SHOTS,
    ladder_table,
    least_deficit,
)
from geoqae.inference.search.known_noise import maximise, prefer_ends, refine

Rule = Literal["ml", "window"]

# Past these sizes, adding up a row of bounds for each rung costs more than the search it saves.
_MAX_CELLS = 8_000
_MAX_ENTRIES = 8_000_000
_ENTRIES_PER_SEARCH = 400  # measured: one search costs about as much as filling this many entries
_ROUNDING_MARGIN = 1e-4  # a bound in single precision must never round up


class Rungs(Protocol):
    @property
    def depths(self) -> Sequence[int]: ...
    @property
    def shots(self) -> Sequence[int]: ...


def fit_many(
    schedule: Rungs, hits: ArrayLike, eta: ArrayLike = 0.0, rule: Rule = "ml", *, floor: float = 0.5
) -> Floats:
    """Fits many trials of one schedule whose noise is known.

    Args:
        schedule: The depths and shots that all trials share.
        hits: `hits[trial, rung]`.
        eta: The depolarizing rate, or one for each rung.
        rule: "ml" for the global maximum of the likelihood, or "window" for the centre of the
            window of ±2.8σ that holds most of it (Labib, Sec. VIII), which has thinner tails.
        floor: The hit rate of the fully mixed state.

    Returns:
        `theta[trial]`.

    Raises:
        InputError: If the hits do not fit the schedule.

    >>> import geoqae as gq
    >>> gq.fit_many(gq.Schedule([0], [4]), [[0], [1]]).round(4).tolist()
    [0.0, 0.5236]
    """
    if rule not in ("ml", "window"):
        raise unknown_name("rule", rule, ("ml", "window"))
    shots = np.asarray(schedule.shots)
    try:
        rates = np.asarray(eta, dtype=float)
        table = np.asarray(hits, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"hits and eta must be arrays of numbers ({error}).") from None
    if rates.shape not in ((), shots.shape) or not np.all((rates >= 0) & (rates < 1)):
        raise InputError(f"eta must be in [0, 1), once or for each rung, not {eta!r}.")
    if table.ndim != 2 or table.shape[1] != len(shots):
        raise InputError(f"hits must have the shape (trials, {len(shots)}), not {table.shape}.")
    wrong = ~((table >= 0) & (table <= shots) & (table == np.floor(table)))
    if wrong.any():
        trial, rung = np.argwhere(wrong)[0]
        raise InputError(
            f"hits[{trial}, {rung}] must be a whole number from 0 to {shots[rung]}, "
            f"not {table[trial, rung]:g}."
        )
    ladder = ladder_table(schedule.depths, shots, rates, real("floor", floor, 0, 1))
    return fit_trials(ladder, table, rule)


def fit_trials(
    ladder: Floats, hits: ArrayLike, rule: Rule = "ml", span: tuple[float, float] = (0.0, 1.0)
) -> Floats:
    """θ for each row of trusted `hits`, with θ/(π/2) kept within `span`."""
    order = np.argsort(ladder[:, CALLS], kind="stable")  # shallow rungs prune first
    ladder = np.ascontiguousarray(ladder[order])
    trials = np.ascontiguousarray(np.asarray(hits)[:, order], dtype=float)
    found = np.empty(len(trials))
    proven = np.ones(len(trials), dtype=np.bool_)
    if rule == "window":

        def work(part: slice) -> None:
            found[part] = [window_centre(ladder, row) for row in trials[part]]

    elif _table_pays(ladder, len(trials)):
        extrema = np.concatenate([np.arange(m + 1) / m for m in ladder[:, CALLS]])
        edges = np.unique(np.clip(extrema, *span))
        starts = np.cumsum([0, *(ladder[:, SHOTS] + 1)]).astype(np.int64)
        bounds = _bound_table(ladder, edges, starts)

        def work(part: slice) -> None:
            _fit_from_table(ladder, trials[part], edges, starts, bounds, found[part])

    else:

        def work(part: slice) -> None:
            _fit_each(ladder, trials[part], span[0], span[1], found[part], proven[part])

    in_slices(work, len(trials))
    if not proven.all():
        warnings.warn(
            f"{np.sum(~proven)} trials have too many near-equal peaks to prove which is highest: "
            "add shallow rungs.",
            stacklevel=3,
        )
    return found * QUARTER_TURN


def _table_pays(ladder: Floats, trials: int) -> bool:
    cells = ladder[:, CALLS].sum()
    entries = cells * (ladder[:, SHOTS] + 1).sum()
    return bool(cells <= _MAX_CELLS and entries <= min(_MAX_ENTRIES, _ENTRIES_PER_SEARCH * trials))


@kernel
def _fit_each(
    ladder: Floats,
    trials: Floats,
    low: float,
    high: float,
    found: Floats,
    proven: NDArray[np.bool_],
) -> None:
    for trial in range(len(trials)):
        _, found[trial], proven[trial] = maximise(ladder, trials[trial], low, high)


@kernel
def _bound_table(ladder: Floats, edges: Floats, starts: Integers) -> NDArray[np.float32]:
    """The least deficit in every cell, in one row for each rung and number of hits."""
    bounds = np.empty((starts[-1], len(edges) - 1), dtype=np.float32)
    for j in range(len(ladder)):
        rung = ladder[j : j + 1]
        for row in range(starts[j], starts[j + 1]):
            hits = np.full(1, float(row - starts[j]))
            for cell in range(len(edges) - 1):
                least = least_deficit(rung, hits, edges[cell], edges[cell + 1], np.inf)
                bounds[row, cell] = max(least, 0.0) * (1 - _ROUNDING_MARGIN)
    return bounds


@kernel
def _fit_from_table(
    ladder: Floats,
    trials: Floats,
    edges: Floats,
    starts: Integers,
    bounds: NDArray[np.float32],
    found: Floats,
) -> None:
    """The paper's matrix product, taken over bounds so that the result stays certified.

    The left factor is one-hot in the hits, so the product is a sum of rows.
    """
    total = np.empty(bounds.shape[1], dtype=np.float32)
    ranks: Any = total.view(np.int32)  # ordered like the floats, and their minimum vectorises
    for trial in range(len(trials)):
        hits = trials[trial]
        total[:] = 0
        for j in range(len(hits)):
            row = bounds[starts[j] + int(hits[j])]
            for cell in range(len(total)):
                total[cell] += row[cell]
        least = ranks[0]
        first = 0
        for cell in range(len(total)):
            least = min(least, ranks[cell])
        while ranks[first] != least:
            first += 1
        # The most promising cell goes first, so that its best point rules out most others.
        low, high = edges[first], edges[first + 1]
        heap = [(0.0, high - low, low, high)]
        best, at, _ = refine(ladder, hits, heap, np.inf, low)
        heap.clear()
        for cell in range(len(total)):
            if total[cell] < best and cell != first:
                low, high = edges[cell], edges[cell + 1]
                heapq.heappush(heap, (np.float64(total[cell]), high - low, low, high))
        best, at, _ = refine(ladder, hits, heap, best, at)
        _, found[trial] = prefer_ends(ladder, hits, edges[0], edges[-1], best, at)
