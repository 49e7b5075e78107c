"""Values on a register as a circuit whose hit probability is their scaled mean, exactly."""

import math
from typing import NamedTuple

import numpy as np

from geoqae._validation import Floats
from geoqae.circuits.circuit import Circuit, Multiplexer
from geoqae.circuits.problem import Problem
from geoqae.montecarlo.approximation import Approximation

_FLOOR = 0.5  # of one objective qubit
# A probability at the floor looks like a dead device at every depth. On noisy devices it is kept
# this far away: `benchmarks/integration.py floor` shows that more only costs queries.
CLEARANCE = 0.1


class Encoding(NamedTuple):
    """The mean is `offset` + `span`·P(hit).

    Attributes:
        amplitudes: A rough range of the amplitude, to plan for.
    """

    problem: Problem
    offset: float
    span: float
    amplitudes: tuple[float, float]


def encode_values(approximation: Approximation, noisy: bool) -> Encoding:
    """Adds a qubit that reads 1 with each value's place between the least and the greatest.

    Using all of [0, 1] makes `span`, by which every error is multiplied, as small as it can be.
    Only `noisy` devices get a wider span, and only to stay clear of the floor.
    """
    loader, register, sample = approximation.loader, approximation.register, approximation.sample
    low, high = float(sample.values.min()), float(sample.values.max())
    offset, span = low, high - low
    probability = (sample.mean - low) / (span or 1)
    if noisy and _FLOOR - CLEARANCE < probability <= _FLOOR:
        span *= probability / (_FLOOR - CLEARANCE)
    elif noisy and _FLOOR < probability < _FLOOR + CLEARANCE:
        span *= (1 - probability) / (_FLOOR - CLEARANCE)
        offset = high - span
    places = np.clip((sample.values - offset) / (span or 1), 0, 1)
    amplitudes = _rough_amplitudes(places, sample.weights, noisy)
    if approximation.is_comparison and span == high - low:
        return Encoding(Problem(loader, register, str(round(places[1]))), offset, span, amplitudes)
    payoff = Multiplexer(2 * np.arcsin(np.sqrt(places)), loader.width, register)
    circuit = Circuit(loader.width + 1, (*loader.operations, payoff))
    return Encoding(Problem(circuit, [loader.width]), offset, span, amplitudes)


def _rough_amplitudes(places: Floats, weights: Floats, noisy: bool) -> tuple[float, float]:
    """Bounds on the amplitude, from knowing each value only to within a factor of two.

    A rare payoff has a small P, and so needs far fewer queries than P = 1/2 would.
    """
    most = min(_rough_mean(places, weights), 1.0)
    least = max(1 - _rough_mean(1 - places, weights), 0.0)
    if noisy and places @ weights < _FLOOR:
        most = min(most, _FLOOR - CLEARANCE)
    elif noisy:
        least = max(least, _FLOOR + CLEARANCE)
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
