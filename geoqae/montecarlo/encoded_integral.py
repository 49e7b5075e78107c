"""An integral as a problem, with the way back from its probability to a value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geoqae._validation import real, whole
from geoqae.circuits.problem import Problem
from geoqae.errors import InputError
from geoqae.montecarlo.distributions import Distribution, Limits, Loader, factors_of
from geoqae.montecarlo.encoding import encode_grid, encode_loader, rough_amplitudes
from geoqae.montecarlo.error_budget import angle_error, statistical_budget
from geoqae.montecarlo.grids.axes import FAINTEST
from geoqae.montecarlo.grids.grid import MAX_QUBITS, GridChooser
from geoqae.montecarlo.grids.mesh import Mesh, Reference
from geoqae.montecarlo.integral import Scaling
from geoqae.montecarlo.integrand import Integrand
from geoqae.planning.goal import Goal

# With no tolerance to meet, 256 cells keep a smooth f's grid error near 1e-5 of its range.
_QUBITS_WITHOUT_TOLERANCE = 8


@dataclass(frozen=True)
class EncodedIntegral:
    """A problem whose probability is a scaled integral.

    Attributes:
        error: The error of the probability that the tolerance leaves, if there is a tolerance.
        amplitudes: A rough range of the amplitude, to plan for.
    """

    problem: Problem
    scaling: Scaling
    error: float | None
    amplitudes: tuple[float, float]

    def in_own_units(self, goal: Goal) -> Goal:
        """The goal, planned in probability and advised on in the integral's units."""
        goal = replace(goal, _units=self.scaling.units, _likely=self.amplitudes)
        if self.error is None:
            return goal
        # dP/dθ = 2√(P(1−P)) is steepest at the probability nearest to a half.
        nearest = float(np.clip(0.5, *np.square(self.amplitudes)))
        angle = angle_error(
            self.error, 2 * math.sqrt(nearest * (1 - nearest)), self.scaling.tolerance
        )
        lowest = goal.amplitude_range[0] if goal.amplitude_range else 0.0
        return replace(goal, epsilon=angle * math.sqrt(1 - lowest**2), _error=self.error)


def encode_integral(
    f: Callable[..., Any],
    distribution: Distribution,
    qubits: int | Sequence[int] | None,
    tolerance: float | None,
    limits: Limits | None,
    most_qubits: int,
) -> EncodedIntegral:
    """Chooses a grid of at most `most_qubits`, unless `qubits` fixes it, and builds its circuit."""
    if tolerance is None:
        most_qubits = min(most_qubits, _QUBITS_WITHOUT_TOLERANCE)
    else:
        tolerance = real("tolerance", tolerance, 0, strict=True)
    grid_is_fixed = qubits is not None or limits is not None
    if isinstance(distribution, Loader):
        if grid_is_fixed:
            raise InputError("A Loader fixes the grid: leave out qubits and limits.")
        grid, encoding = encode_loader(Integrand(f), distribution)
    else:
        chooser = GridChooser(Integrand(f), factors_of(distribution, limits))
        grid = chooser.choose(_checked_qubits(qubits), most_qubits, tolerance)
        encoding = encode_grid(grid)
    left_for_shots, warnings = statistical_budget(grid, tolerance, grid_is_fixed)
    scaling = Scaling(
        offset=encoding.offset,
        span=encoding.span,
        grid_error=grid.grid_error,
        tail_error=grid.tail_error,
        deviation=grid.true_deviation or grid.deviation,
        qubits=grid.qubits,
        tolerance=tolerance,
        warnings=warnings,
    )
    if encoding.span == 0:
        return EncodedIntegral(encoding.problem, scaling, None, (0.0, 1.0))
    error = None if left_for_shots is None else left_for_shots / encoding.span
    return EncodedIntegral(encoding.problem, scaling, error, rough_amplitudes(grid))


def _checked_qubits(qubits: int | Sequence[int] | None) -> int | list[int] | None:
    if qubits is None:
        return None
    each = [whole("qubits", count, 0, MAX_QUBITS) for count in np.atleast_1d(qubits).tolist()]
    total = whole("The sum of qubits", sum(each), 1, MAX_QUBITS)
    return each if np.ndim(qubits) else total


def rough_size(f: Callable[..., Any], distribution: Distribution, limits: Limits | None) -> float:
    """The integral's size by the classical reference, to turn `relative` into a tolerance."""
    if isinstance(distribution, Loader):
        size = abs(encode_loader(Integrand(f), distribution)[0].mean)
    else:
        mesh = Mesh(Integrand(f), factors_of(distribution, limits))
        size = abs(Reference(mesh, 100 * FAINTEST).mean)
    if size == 0:
        raise InputError("This integral seems to be 0, so relative means nothing: give tolerance.")
    return size
