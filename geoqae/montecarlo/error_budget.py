"""Shares an integral's tolerance between the grid, the tails and the shots."""

import math

from geoqae._text import plural
from geoqae.errors import InputError
from geoqae.montecarlo.grids.grid import MAX_QUBITS, Grid
from geoqae.planning.goal import MIN_EPSILON

# If the grid and the tails take more of the tolerance, the shots would cost over five times more.
_MOST_LOST = 0.8
# A tolerance that is advised is this many times the error lost: enough to get back under
# `_MOST_LOST` for the grid, and under their tenth of the tolerance for the tails.
_ADVICE_FOR_GRID = 1.5
_ADVICE_FOR_TAILS = 12
_LARGEST_ANGLE_ERROR = 0.1  # beyond it, the smallest ladder is taken anyway


def statistical_budget(
    grid: Grid, tolerance: float | None, fixed: bool
) -> tuple[float | None, tuple[str, ...]]:
    """What the grid and the tails leave of the tolerance, and a warning if it is too little.

    Too little is an error unless the user has `fixed` the grid.
    """
    if tolerance is None:
        return None, ()
    lost = grid.grid_error + grid.tail_error
    if lost <= _MOST_LOST * tolerance:
        return tolerance - lost, ()
    if grid.grid_error >= grid.tail_error:
        cause = (
            f"The grid is too coarse for tolerance={tolerance:g}: with "
            f"{plural(grid.qubits, 'qubit')} its error of {grid.grid_error:.2g} leaves too little "
            "for the shots"
        )
        cure = f"ask for tolerance={_ADVICE_FOR_GRID * lost:.2g}"
        if grid.qubits < MAX_QUBITS:
            cure = f"give more qubits (up to {MAX_QUBITS}), or {cure}"
    else:
        cause = (
            f"The cut tails are too heavy for tolerance={tolerance:g}: they hold "
            f"{grid.tail_error:.2g}"
        )
        cure = f"ask for tolerance={_ADVICE_FOR_TAILS * lost:.2g}"
        if fixed:
            cure = f"widen the limits, or {cure}"
    if not fixed:
        raise InputError(f"{cause}; {cure}.")
    return tolerance / 2, (f"{cause}, which the interval includes; {cure}.",)


def angle_error(error: float, slope: float, tolerance: float | None) -> float:
    """The error ε of θ that keeps P within `error`: P moves by at most slope·ε + ε²."""
    epsilon = 2 * error / (slope + math.sqrt(slope**2 + 4 * error))
    if epsilon < MIN_EPSILON:
        raise InputError(
            f"tolerance={tolerance:g} is too small beside the range of f, as it needs an epsilon "
            f"below the limit of {MIN_EPSILON:g}: loosen it, or narrow the limits."
        )
    return min(epsilon, _LARGEST_ANGLE_ERROR)
