"""A table of values as a circuit whose hit probability is their scaled mean, exactly."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from geoqae._validation import Floats, whole
from geoqae.circuits.builder import load_weights
from geoqae.circuits.circuit import Circuit, Multiplexer, Operation
from geoqae.circuits.problem import Problem, objective_qubits, read_source
from geoqae.circuits.simulation import evolve, marginal, zero_state
from geoqae.errors import InputError
from geoqae.montecarlo.distributions import Loader, finite_array
from geoqae.montecarlo.grids.grid import MAX_QUBITS, Grid
from geoqae.montecarlo.integrand import Integrand


class Encoding(NamedTuple):
    """The mean is `offset` + `span`·P(hit)."""

    problem: Problem
    offset: float
    span: float


def encode_grid(grid: Grid) -> Encoding:
    """Loads each axis on qubits of its own: under 2^q CNOTs, and 2^q more for the values."""
    operations: list[Operation] = []
    ends = [0, *itertools.accumulate(size.bit_length() - 1 for size in grid.values.shape)]
    for axis, (start, end) in enumerate(itertools.pairwise(ends)):
        others = tuple(other for other in range(grid.weights.ndim) if other != axis)
        operations += load_weights(grid.weights.sum(axis=others), tuple(range(start, end)))
    loader = Circuit(grid.qubits, tuple(operations))
    return encode_values(loader, tuple(range(grid.qubits)), grid.values.ravel())


def encode_values(loader: Circuit, register: tuple[int, ...], values: Floats) -> Encoding:
    """Adds a qubit that reads 1 with each value's place between the least and the greatest.

    Using all of [0, 1] makes `span`, by which every error is multiplied, as small as it can be.
    """
    offset = float(values.min())
    span = float(np.ptp(values))
    places = np.clip((values - offset) / (span or 1), 0, 1)
    angles = 2 * np.arcsin(np.sqrt(places))
    operations = (*loader.operations, Multiplexer(angles, loader.width, register))
    return Encoding(Problem(Circuit(loader.width + 1, operations), [loader.width]), offset, span)


def rough_amplitudes(grid: Grid) -> tuple[float, float]:
    """Bounds on the amplitude, from knowing each value only to within a factor of two.

    A rare payoff has a small P, and so needs far fewer queries than P = 1/2 would.
    """
    scaled = (grid.values - grid.values.min()) / np.ptp(grid.values)
    most = min(_rough_mean(scaled, grid.weights), 1.0)
    least = max(1 - _rough_mean(1 - scaled, grid.weights), 0.0)
    # Values that are powers of two give one point, so the side away from a half is left open.
    if most <= 0.5:
        least = 0.0
    elif least >= 0.5:
        most = 1.0
    return math.sqrt(least), math.sqrt(most)


def _rough_mean(values: Floats, weights: Floats) -> float:
    """The mean with each value rounded up to a power of two."""
    positive = values > 0
    rounded = np.zeros_like(values)
    rounded[positive] = 2.0 ** np.ceil(np.log2(values[positive]))
    return float(np.sum(rounded * weights))


def encode_loader(integrand: Integrand, loader: Loader) -> tuple[Grid, Encoding]:
    source = read_source(loader.circuit)
    if loader.qubits is None and not source.measured:
        raise InputError("The loader measures nothing: name its qubits, most significant first.")
    chosen = [source.labels[qubit] for qubit in objective_qubits(source, loader.qubits)]
    size = 2 ** whole("The number of the loader's qubits", len(chosen), 1, MAX_QUBITS)
    problem = Problem(source, chosen)
    points = (
        np.arange(size, dtype=float)
        if loader.values is None
        else finite_array("values", loader.values)
    )
    if points.ndim not in (1, 2) or len(points) != size:
        raise InputError(
            f"{len(chosen)} qubits have {size} readings: give the loader a value for each."
        )
    values = integrand(points.reshape(size, -1))
    if problem.width <= MAX_QUBITS:
        state = evolve(zero_state(problem.width), problem.circuit.operations)
        weights = marginal(np.abs(state) ** 2, problem.objective)
    else:  # too wide to look into: assume the distribution that makes f hardest
        weights = np.zeros(size)
        np.add.at(weights, [values.argmin(), values.argmax()], 0.5)
    return Grid(values, weights), encode_values(problem.circuit, problem.objective, values)
