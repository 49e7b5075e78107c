"""Chooses the range and the grid of an integral, and measures what each of them loses.

Both errors are measured classically, against a much finer grid. That grid is used for nothing
else: the value itself comes from the counts alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from geoqae._checks import Floats
from geoqae.errors import InputError
from geoqae.montecarlo.axes import FAINTEST, Cells
from geoqae.montecarlo.distributions import Factor
from geoqae.montecarlo.integrand import Integrand

MAX_QUBITS = 20
MAX_AXES = 6
# The shares of the tolerance that the tails, and the grid, may take.
_TAIL_SHARE, _GRID_SHARE = 0.1, 0.25
_CUTS = [10.0 ** (-step / 2) for step in range(3, 27)]
_DEFAULT_CUT = 1e-5


@dataclass(frozen=True)
class Grid:
    """f's values and their probabilities, with one array axis of length 2^q for each axis."""

    values: Floats
    weights: Floats
    grid_error: float = 0.0
    tail_error: float = 0.0
    finer: "Grid | None" = None

    @property
    def qubits(self) -> int:
        return self.values.size.bit_length() - 1

    @property
    def mean(self) -> float:
        # Centring first keeps a constant exact.
        first = float(self.values.flat[0])
        return first + float(np.sum((self.values - first) * self.weights))


class Gridder:
    def __init__(self, integrand: Integrand, factors: Sequence[Factor]) -> None:
        self._integrand, self._factors = integrand, factors
        self._axes = [axis for factor in factors for axis in factor.axes]
        if len(self._axes) > MAX_AXES:
            raise InputError(
                f"There are {len(self._axes)} independent variables, over the limit of {MAX_AXES} "
                "for a grid: give samples of them as a Table."
            )

    def choose(
        self, qubits: Sequence[int] | int | None, most: int, tolerance: float | None
    ) -> Grid:
        """The smallest grid within its share of `tolerance`, or the best of at most `most` qubits.

        `qubits` fixes the total, or each axis's.
        """
        if isinstance(qubits, Sequence) and len(qubits) != len(self._axes):
            raise InputError(
                f"qubits must be a total, or one number for each of {len(self._axes)} axes."
            )
        cut, tail_error = self._cut(tolerance)
        reference, doubt = self._reference(cut)
        bits, limit = [0] * len(self._axes), most if qubits is None else qubits

        def measured(bits: Sequence[int]) -> Grid:
            grids = [self._grid(self._cells(bits, cut, by_mass)) for by_mass in (False, True)]
            best = min(grids, key=lambda grid: abs(grid.mean - reference.mean))
            exact = all(2**q >= axis.size(cut) for q, axis in zip(bits, self._axes, strict=True))
            error = 0.0 if exact else abs(best.mean - reference.mean) + doubt
            return Grid(best.values, best.weights, error, tail_error, reference)

        if isinstance(limit, Sequence):
            return measured(limit)
        grid = measured(bits)
        constant = np.ptp(reference.values) == 0
        target = _GRID_SHARE * (tolerance or 0) if qubits is None else 0.0
        while sum(bits) < limit and not constant:
            # A grid that is right by luck, as one node is for a linear f, would not sample f.
            if grid.grid_error <= target and deviation(grid) >= 0.9 * deviation(reference):
                break
            finer = [
                [q + (i == index) for i, q in enumerate(bits)]
                for index, axis in enumerate(self._axes)
                if 2 ** bits[index] < axis.size(cut)
                and bits[index] <= min(self._open(bits, cut)) + 3
            ]
            if not finer:
                break
            tried = [(measured(each), each) for each in finer]
            grid, bits = max(tried, key=lambda pair: _gain(grid, pair[0]))
        return grid

    def _open(self, bits: Sequence[int], cut: float) -> list[int]:
        return [q for q, axis in zip(bits, self._axes, strict=True) if 2**q < axis.size(cut)]

    def _cells(self, bits: Sequence[int], cut: float, by_mass: bool = False) -> list[Cells]:
        return [
            _padded(axis.cells(2**q, cut, by_mass), 2**q)
            for axis, q in zip(self._axes, bits, strict=True)
        ]

    def _grid(self, cells: Sequence[Cells]) -> Grid:
        shape = [len(each.masses) for each in cells]
        columns = iter(
            each.nodes[index.ravel()] for each, index in zip(cells, np.indices(shape), strict=True)
        )
        points = [f.transform(np.hstack([next(columns) for _ in f.axes])) for f in self._factors]
        weights = reduce(np.multiply.outer, [each.masses / each.masses.sum() for each in cells])
        return Grid(self._integrand(np.hstack(points)).reshape(shape), weights)

    def _counts(self, total: float, cut: float) -> list[int]:
        """Cells for each axis, about `total` in all. Small tables are taken whole."""
        sizes, counts = [axis.size(cut) for axis in self._axes], [0] * len(self._axes)
        for done, index in enumerate(np.argsort(sizes)):
            fair = total ** (1 / (len(sizes) - done))
            counts[index] = int(
                sizes[index]
                if sizes[index] <= 16 * fair and done == len(sizes) - 1
                else max(2, min(sizes[index], fair))
            )
            total /= counts[index]
        return counts

    def _reference(self, cut: float) -> tuple[Grid, float]:
        """A fine grid, and a bound on its own error from two that are less fine."""
        total = (2**17 if len(self._axes) == 1 else 2**21) // (
            1 if self._integrand.vectorised else 8
        )
        counts = self._counts(total, cut)

        def fine(shrink: float) -> Grid:
            return self._grid(
                [
                    axis.cells(
                        count if count >= axis.size(cut) else max(1, int(count * shrink)), cut
                    )
                    for axis, count in zip(self._axes, counts, strict=True)
                ]
            )

        best = fine(1)
        return best, 1.5 * max(abs(fine(shrink).mean - best.mean) for shrink in (0.71, 0.47))

    def _tail_error(self, cut: float) -> float:
        counts = self._counts(2**10 if len(self._axes) == 1 else 2**13, cut)
        inner = [axis.cells(count, cut) for axis, count in zip(self._axes, counts, strict=True)]
        tails = [
            axis.tails(max(4, count // 2), cut)
            for axis, count in zip(self._axes, counts, strict=True)
        ]
        if not any(len(each.masses) for each in tails):
            return 0.0
        centre = self._grid(inner).mean
        whole = self._grid([cells.joined(more) for cells, more in zip(inner, tails, strict=True)])
        shifts = (whole.values - centre) * whole.weights
        shifts[tuple(slice(len(cells.masses)) for cells in inner)] = 0
        # Sizes are added, so that opposite tails cannot hide each other.
        return float(np.abs(shifts).sum())

    def _cut(self, tolerance: float | None) -> tuple[float, float]:
        """The narrowest range whose tails are within their share. A narrow range saves queries."""
        errors = [self._tail_error(cut) for cut in (1e-3, 1e-8, 100 * FAINTEST)]
        if errors[2] > 0.05 * errors[1] > 0.0025 * errors[0] > 0 and errors[2] != errors[0]:
            raise InputError(
                "The far tails keep adding to the integral, so f has no mean under this "
                "distribution "
                "that a grid can reach: bound f, or choose lighter tails."
            )
        if tolerance is None:
            return _DEFAULT_CUT, self._tail_error(_DEFAULT_CUT)
        for cut in _CUTS:
            if (error := self._tail_error(cut)) <= _TAIL_SHARE * tolerance:
                break
        return cut, error


def deviation(grid: Grid) -> float:
    return math.sqrt(float(np.sum((grid.values - grid.mean) ** 2 * grid.weights)))


def _gain(before: Grid, after: Grid) -> float:
    """How much a refinement moves the mean, and a little for the spread that it reveals."""
    return abs(after.mean - before.mean) + 0.1 * abs(deviation(after) - deviation(before))


def _padded(cells: Cells, count: int) -> Cells:
    """Fills up to a power of two with cells of no weight."""
    missing = count - len(cells.masses)
    return cells.joined(Cells(np.repeat(cells.nodes[-1:], missing, axis=0), np.zeros(missing)))
