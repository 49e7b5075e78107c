"""Adds the sizes of events up in a register, by Draper's adder in the Fourier basis.

U loads the common factor, turns one qubit for each event by its probability given that factor, and
adds the event's size where that qubit reads 1. If f is a step, the sum starts from such a number
that its top bit is the comparison. With z qubits for the factor and m for the sum, an event takes
at most 2^z + 2m CNOTs.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from geoqae._validation import Floats
from geoqae.circuits.builder import load_weights
from geoqae.circuits.circuit import Circuit, Gate, H, Multiplexer, Operation, phase
from geoqae.montecarlo.approximation import (
    TAIL_SHARE,
    Approximation,
    Approximator,
    Law,
    Qubits,
    Room,
    grid_target,
    padded,
    sizes_to_try,
)
from geoqae.montecarlo.distributions import EventSum
from geoqae.montecarlo.integrand import Integrand, Sample

MAX_FACTOR_QUBITS = 8
# Gauss–Hermite nodes suit a smooth dependence on the factor, and even ones out to here a steep one.
_EVEN_REACHES = (4.0, 5.5)
_REFERENCE_REACH = 8.5
_REFERENCE_NODES = (601, 401)

_Nodes = tuple[Floats, Floats]  # the factor's values, and their probabilities


class Adder(Approximator):
    def __init__(self, events: EventSum) -> None:
        self._chances = events.chances
        self._unit = math.gcd(*events.sizes) or 1
        self._sizes = [size // self._unit for size in events.sizes]
        self._total = sum(self._sizes)
        self._laws: dict[bytes, Floats] = {}

    def most_size(self, room: Room, asked: bool) -> int:
        if room.width is None:
            return MAX_FACTOR_QUBITS
        others = len(self._sizes) + self._total.bit_length() + 1
        return max(min(MAX_FACTOR_QUBITS, room.width - others), 0)

    def law(self, f: Integrand) -> Law:
        sums = self._unit * np.arange(self._total + 1.0)
        return Law(Sample(f(sums[:, None]), self._references[0]), complete=True)

    def approximate(
        self, f: Integrand, tolerance: float | None, qubits: Qubits, most: int
    ) -> Approximation:
        true = self.law(f).sample
        uncertainty = float(abs(true.values @ np.subtract(*self._references)))
        values = _without_far_values(true, TAIL_SHARE * (tolerance or 0))
        aim = values @ true.weights
        for size in sizes_to_try(qubits, tolerance, 0, most, MAX_FACTOR_QUBITS):
            nodes = min(_rules(2**size), key=lambda rule: abs(values @ self._law(rule) - aim))
            error = float(abs(values @ self._law(nodes) - aim)) + uncertainty
            if error <= grid_target(tolerance, uncertainty):
                break
        weights = self._law(nodes)
        changes = np.flatnonzero(np.diff(values))
        if is_step := len(changes) == 1:
            least = int(changes[0]) + 1  # the least sum that lies past the step
            bits = 1 + (max(least, self._total + 1 - least) - 1).bit_length()
            loader, register = self._circuit(nodes, bits, start=2 ** (bits - 1) - least)
            register = register[:1]
            sample = Sample(values[[0, -1]], np.add.reduceat(weights, [0, least]))
        else:
            loader, register = self._circuit(nodes, self._total.bit_length(), start=0)
            sample = padded(Sample(values, weights))
        return Approximation(
            loader=loader,
            register=register,
            sample=sample,
            size=size,
            deviation=true.deviation,
            grid_error=error,
            tail_error=float(np.abs(values - true.values) @ true.weights),
            is_comparison=is_step,
        )

    @cached_property
    def _references(self) -> list[Floats]:
        return [self._law(_even_nodes(count, _REFERENCE_REACH)) for count in _REFERENCE_NODES]

    def _law(self, nodes: _Nodes) -> Floats:
        """The probability of each sum, by convolution at each of the factor's nodes."""
        factor, masses = nodes
        if factor.tobytes() not in self._laws:
            sums = np.zeros((self._total + 1, len(factor)))
            sums[0] = 1
            reach = 1
            for size, chances in zip(self._sizes, self._chances(factor).T, strict=True):
                happened = sums[:reach] * chances
                sums[:reach] *= 1 - chances
                sums[size : size + reach] += happened
                reach += size
            self._laws[factor.tobytes()] = sums @ masses
        return self._laws[factor.tobytes()]

    def _circuit(self, nodes: _Nodes, bits: int, start: int) -> tuple[Circuit, tuple[int, ...]]:
        """A circuit that leaves `start` plus the sum in a register, which it returns too."""
        factor = tuple(range(len(nodes[0]).bit_length() - 1))
        register = tuple(range(len(factor), len(factor) + bits))
        operations = load_weights(nodes[1], factor)
        operations += [Gate(H, (qubit,)) for qubit in register]
        operations += _addition(start, register, ())
        angles = 2 * np.arcsin(np.sqrt(self._chances(nodes[0]).T))
        width = len(factor) + bits
        for size, turns in zip(self._sizes, angles, strict=True):
            if size:
                operations.append(Multiplexer(turns, width, factor))
                operations += _addition(size, register, (width,))
                width += 1
        operations += _from_fourier_basis(register)
        return Circuit(width, tuple(operations)), register


def _addition(
    number: int, register: tuple[int, ...], controls: tuple[int, ...]
) -> Iterator[Operation]:
    """In the Fourier basis, the qubit of bit k has the phase 2π·sum / 2^(k+1)."""
    for bit, qubit in enumerate(reversed(register)):
        if turn := number % 2 ** (bit + 1):
            yield Gate(phase(math.pi * turn / 2**bit), (qubit,), controls)


def _from_fourier_basis(register: tuple[int, ...]) -> Iterator[Operation]:
    """Reads the bits from the lowest up, each once the lower ones are taken out of its phase."""
    qubits = register[::-1]
    for bit, qubit in enumerate(qubits):
        for lower in range(bit):
            yield Gate(phase(-math.pi / 2 ** (bit - lower)), (qubit,), (qubits[lower],))
        yield Gate(H, (qubit,))


def _rules(count: int) -> list[_Nodes]:
    nodes, weights = hermegauss(count)
    even = [_even_nodes(count, reach) for reach in _EVEN_REACHES if count > 2 * reach]
    return [(nodes, weights / weights.sum()), *even]


def _even_nodes(count: int, reach: float) -> _Nodes:
    nodes = np.linspace(-reach, reach, count)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def _without_far_values(sample: Sample, allowed: float) -> Floats:
    """The values, held within the narrowest range that moves their mean by `allowed` at most.

    Every event at once is all but impossible, and would set the scale of every error.
    """
    order = np.argsort(sample.values)
    values, weights = sample.values[order], sample.weights[order]
    gaps = np.diff(values)
    raised = np.cumsum(np.cumsum(weights)[:-1] * gaps)
    lowered = np.cumsum(np.cumsum(weights[::-1])[:-1] * gaps[::-1])
    low = values[np.searchsorted(raised, allowed / 2, "right")]
    high = values[-1 - np.searchsorted(lowered, allowed / 2, "right")]
    return np.asarray(sample.values.clip(low, high) if low < high else sample.values)
