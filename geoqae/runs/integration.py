"""Expectation values by amplitude estimation."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np

from geoqae._validation import checked_range, real, whole
from geoqae.backends.configured import ConfiguredBackend
from geoqae.backends.registry import named_backends
from geoqae.circuits.circuit import Circuit
from geoqae.circuits.problem import Problem
from geoqae.counts.counts import Counts
from geoqae.errors import InputError
from geoqae.inference.estimate import Estimate
from geoqae.montecarlo.distributions import Loader, factors_of
from geoqae.montecarlo.encoding import encode_grid, encode_loader, steepest_slope
from geoqae.montecarlo.error_budget import angle_error, statistical_budget
from geoqae.montecarlo.grid import MAX_QUBITS, GridChooser
from geoqae.montecarlo.integral import Integral, Scaling, as_integral
from geoqae.montecarlo.integrand import Integrand
from geoqae.runs.estimation import Options, check_keywords, run_task, task_for

DEFAULT_TOLERANCE = 1e-3
_OTHER_TARGETS = ("epsilon", "queries", "dollars", "schedule")
# The largest grid chosen unasked. Circuits of more than 2^12 gates are slow on any simulator.
_MOST_ON_MODEL, _MOST_IN_CIRCUITS = 18, 9


def integrate(
    f: Callable[..., Any],
    distribution: Any,
    *,
    qubits: int | Sequence[int] | None = None,
    tolerance: float | None = None,
    limits: Any = None,
    backends: Any = "model",
    **options: Unpack[Options],
) -> Integral:
    """Estimates E[f(X)], with an interval in the units of f.

    Args:
        f: Any real function, vectorised or not, with an argument for each variable.
        distribution: A frozen scipy distribution, or its `multivariate_normal`; an interval
            `(low, high)`, which is uniform; samples; a `Table`; a `LogNormal`; a list of these
            for independent variables; or a `Loader`.
        qubits: The qubits of the grid, in all or for each axis. By default, the fewest that
            meet `tolerance`.
        tolerance: The error at `confidence`: statistics, grid and tails together. By default
            0.001, unless `epsilon`, a budget or a schedule is given instead.
        limits: The grid's range, (low, high) or one pair for each distribution. What lies
            outside still belongs to the integral, and counts as the tails' error.
        backends: As for `estimate`.
        **options: The keywords of `estimate`.

    Raises:
        InputError: If f is not finite, the distribution is invalid or has no mean, or no grid
            can meet `tolerance`.

    >>> result = integrate(lambda x: 10 + x, [0, 1, 2, 3], tolerance=1e-3, seed=1)
    >>> round(result.value, 2)
    11.5
    """
    check_keywords(options, Options.__annotations__)
    named = named_backends(backends)
    given = {key for key in _OTHER_TARGETS if options.get(key) is not None}
    if tolerance is not None and given & {"epsilon", "schedule"}:
        raise InputError("Give tolerance, or else epsilon or a schedule, but not both.")
    if tolerance is None and not given:
        tolerance = DEFAULT_TOLERANCE
    if tolerance is not None:
        tolerance = real("tolerance", tolerance, 0, strict=True)
    if isinstance(distribution, Loader):
        if qubits is not None or limits is not None:
            raise InputError("A Loader fixes the grid: leave out qubits and limits.")
        grid, encoding = encode_loader(Integrand(f), distribution)
    else:
        chooser = GridChooser(Integrand(f), factors_of(distribution, limits))
        most = _most_qubits(named)
        grid = chooser.choose(_checked(qubits), most if tolerance else min(most, 8), tolerance)
        encoding = encode_grid(grid)
    left, warnings = statistical_budget(
        grid, tolerance, fixed=qubits is not None or limits is not None
    )
    scaling = Scaling(
        encoding.offset,
        encoding.span,
        grid.grid_error,
        grid.tail_error,
        grid.true_deviation or grid.deviation,
        grid.qubits,
        tolerance,
        warnings,
    )
    if encoding.span == 0:
        return _constant(scaling, options.get("confidence", 0.95))
    if left is not None:
        lowest = (checked_range(options.get("amplitude_range")) or (0,))[0]
        angle = angle_error(left / encoding.span, steepest_slope(grid), tolerance)
        options["epsilon"] = angle * math.sqrt(1 - lowest**2)
    return cast(
        Integral, run_task(task_for(encoding.problem, named, options, scaling), named, options)
    )


def _checked(qubits: Any) -> int | list[int] | None:
    if qubits is None:
        return None
    each = [whole("qubits", q, 0, MAX_QUBITS) for q in np.atleast_1d(qubits).tolist()]
    total = whole("The sum of qubits", sum(each), 1, MAX_QUBITS)
    return each if np.ndim(qubits) else total


def _most_qubits(backends: Mapping[str, ConfiguredBackend]) -> int:
    tiny = Problem(Circuit(1, ()))
    devices = [each.backend.capabilities(tiny) for each in backends.values()]
    most = (
        _MOST_ON_MODEL if all(device.kind == "model" for device in devices) else _MOST_IN_CIRCUITS
    )
    return min(most, *((device.max_qubits or most + 1) - 1 for device in devices))


def _constant(scaling: Scaling, confidence: float) -> Integral:
    """f takes one value on the whole grid, so there is nothing to run."""
    nothing = Estimate(0.0, (0.0, 0.0), confidence, Counts([], [], []), 0.5, "consistent", None, {})
    return as_integral(nothing, replace(scaling, qubits=0))
