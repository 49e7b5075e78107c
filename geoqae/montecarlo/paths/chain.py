"""Gives each step of a process a register, which is loaded conditionally on the one before.

The last step gets none: f's mean over it is the value of the state before. So with q qubits a step,
U has (steps − 1)·q qubits and about (steps − 2)·4^q CNOTs. The error is measured against lattices
that are too fine for any circuit.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoqae.circuits.builder import load_weights
from geoqae.circuits.circuit import Circuit, Operation
from geoqae.montecarlo.approximation import (
    Approximation,
    Approximator,
    Law,
    Qubits,
    Room,
    cost_of,
    grid_target,
    padded,
    sizes_to_try,
)
from geoqae.montecarlo.distributions import Process
from geoqae.montecarlo.integrand import Integrand, Sample
from geoqae.montecarlo.paths.dynamics import Dynamics, PathReference
from geoqae.montecarlo.paths.lattice import (
    Lattice,
    Resolution,
)

MAX_STEP_QUBITS = 8  # 65,000 CNOTs a step
_MOST_UNASKED = 7
# The probabilities that are tried beyond the outer nodes. A narrow range saves queries.
_CUTS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-7)
_NOISE_CELLS = 601


class _Candidate(NamedTuple):
    error: float
    size: int
    lattice: Lattice
    sample: Sample


class Chain(Approximator):
    def __init__(self, process: Process) -> None:
        self._dynamics = Dynamics(process)
        self._steps = process.steps
        # Samples of the noise err alike in every step, and so are worth fewer.
        self._samples = math.ceil(self._dynamics.noise.samples / process.steps)

    def most_size(self, room: Room, asked: bool) -> int:
        most = MAX_STEP_QUBITS if asked and not room.in_circuits else _MOST_UNASKED
        if room.width is None:
            return most
        return max(min(most, (room.width - 1) // (self._steps - 1)), 1)

    def law(self, f: Integrand) -> Law:
        return Law(self._dynamics.reference(f).sample, False, self._samples)

    def approximate(
        self, f: Integrand, tolerance: float | None, qubits: Qubits, most: int
    ) -> Approximation:
        sizes = sizes_to_try(qubits, tolerance, 1, most, MAX_STEP_QUBITS)
        reference = self._dynamics.reference(f)
        target = grid_target(tolerance, reference.uncertainty)
        tried: list[_Candidate] = []
        for size in sizes:
            tried += self._candidates(f, size, reference)
            if any(each.error <= target for each in tried):
                break
        good = [each for each in tried if each.error <= target]
        best = min(
            good or [min(tried, key=lambda each: each.error)],
            key=lambda each: cost_of(each.sample, each.error, tolerance),
        )
        loader, register = _loader(best.lattice)
        deviation = reference.sample.deviation
        return Approximation(
            loader=loader,
            register=register,
            sample=padded(best.sample),
            size=best.size,
            deviation=deviation,
            grid_error=best.error,
            tail_error=reference.tail_error,
            sampling_deviation=deviation / math.sqrt(self._samples) if self._samples else 0.0,
        )

    def _candidates(
        self, f: Integrand, size: int, reference: PathReference
    ) -> Iterator[_Candidate]:
        truth = reference.sample.mean
        for cut in _CUTS:
            lattice = self._dynamics.lattice(Resolution(2**size, cut, 2**size, False), _NOISE_CELLS)
            values, masses = self._dynamics.last_step(f, lattice, _NOISE_CELLS)
            first = values[0, 0]  # centring keeps a constant exact
            sample = Sample(first + (values - first) @ masses, lattice.weights)
            yield _Candidate(
                abs(sample.mean - truth) + reference.uncertainty, size, lattice, sample
            )
            if lattice.exact:  # the cut then makes no difference
                return


def _loader(lattice: Lattice) -> tuple[Circuit, tuple[int, ...]]:
    """The circuit of all steps, and the last one's register."""
    operations: list[Operation] = []
    before: tuple[int, ...] = ()
    width = 0
    for shares in lattice.transitions:
        register = tuple(range(width, width + (shares.shape[1] - 1).bit_length()))
        table = np.zeros((2 ** len(before), 2 ** len(register)))
        table[: len(shares), : shares.shape[1]] = shares
        # Loading both registers as one table would begin with the first, which is loaded already.
        operations += load_weights(table.ravel(), (*before, *register))[len(before) :]
        before = register
        width += len(register)
    return Circuit(width, tuple(operations)), before
