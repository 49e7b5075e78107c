"""An integral as a problem, with the way back from its probability to a value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoqae._validation import real, whole
from geoqae.circuits.problem import Problem
from geoqae.errors import InputError
from geoqae.montecarlo.distributions import Distribution, Limits, Loader, factors_of
from geoqae.montecarlo.encoding import encode_grid, encode_loader, steepest_slope
from geoqae.montecarlo.error_budget import angle_error, statistical_budget
from geoqae.montecarlo.grid import MAX_QUBITS, GridChooser
from geoqae.montecarlo.integral import Scaling
from geoqae.montecarlo.integrand import Integrand

# With no tolerance to meet, 256 cells keep a smooth f's grid error near 1e-5 of its range.
_QUBITS_WITHOUT_TOLERANCE = 8


@dataclass(frozen=True)
class EncodedIntegral:
    """A problem whose probability is a scaled integral.

    Attributes:
        angle_error: The error of θ that the tolerance leaves for the shots, if there is one.
    """

    problem: Problem
    scaling: Scaling
    angle_error: float | None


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
    angle = None
    if left_for_shots is not None and encoding.span > 0:
        angle = angle_error(left_for_shots / encoding.span, steepest_slope(grid), tolerance)
    return EncodedIntegral(encoding.problem, scaling, angle)


def _checked_qubits(qubits: int | Sequence[int] | None) -> int | list[int] | None:
    if qubits is None:
        return None
    each = [whole("qubits", count, 0, MAX_QUBITS) for count in np.atleast_1d(qubits).tolist()]
    total = whole("The sum of qubits", sum(each), 1, MAX_QUBITS)
    return each if np.ndim(qubits) else total
