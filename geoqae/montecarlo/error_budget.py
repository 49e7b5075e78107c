"""Shares an integral's tolerance between the grid, the tails and the shots."""

import math

from geoqae._text import plural
from geoqae.errors import InputError
from geoqae.montecarlo.grid import MAX_QUBITS, Grid
from geoqae.planning.goal import MIN_EPSILON


def statistical_budget(
    grid: Grid, tolerance: float | None, fixed: bool
) -> tuple[float | None, tuple[str, ...]]:
    """What the grid and the tails leave of the tolerance, and a warning if it is too little."""
    lost = grid.grid_error + grid.tail_error
    if tolerance is None or lost <= 0.8 * tolerance:
        return tolerance and tolerance - lost, ()
    looser = f"ask for tolerance={(1.5 if grid.grid_error >= grid.tail_error else 12) * lost:.2g}"
    if grid.grid_error >= grid.tail_error:
        cause = (
            f"The grid is too coarse for tolerance={tolerance:g}: with "
            f"{plural(grid.qubits, 'qubit')} "
            f"its error of {grid.grid_error:.2g} leaves too little for the shots"
        )
        cure = (
            f"give more qubits (up to {MAX_QUBITS}), or {looser}"
            if grid.qubits < MAX_QUBITS
            else looser
        )
    else:
        cause = (
            f"The cut tails are too heavy for tolerance={tolerance:g}: they hold "
            f"{grid.tail_error:.2g}"
        )
        cure = f"widen the limits, or {looser}" if fixed else looser
    if not fixed:
        raise InputError(f"{cause}; {cure}.")
    return tolerance / 2, (f"{cause}, which the interval includes; {cure}.",)


def angle_error(error: float, slope: float, tolerance: float | None) -> float:
    """The error of θ that keeps P within `error`: P moves by at most slope·ε + ε².

    A plan keeps epsilon at the lowest amplitude, where it is this error times cos θ.
    """
    epsilon = 2 * error / (slope + math.sqrt(slope**2 + 4 * error))
    if epsilon < MIN_EPSILON:
        raise InputError(
            f"tolerance={tolerance:g} is too small beside the range of f, as it needs an epsilon "
            f"below the limit of {MIN_EPSILON:g}: loosen it, or narrow the limits."
        )
    return min(epsilon, 0.1)
