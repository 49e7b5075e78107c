"""Gives each step of a process a register, which is loaded conditionally on the one before.

The last step gets none: f's mean over it is the value of the state before. So with q qubits a step,
U has (steps − 1)·q qubits and about (steps − 2)·4^q CNOTs. The error is measured against lattices
that are too fine for any circuit.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geoqae._validation import Floats
from geoqae.circuits.builder import load_weights
from geoqae.circuits.circuit import Circuit, Operation
from geoqae.errors import InputError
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
from geoqae.montecarlo.distributions import Process, factors_of
from geoqae.montecarlo.grids.axes import Axis
from geoqae.montecarlo.integrand import Integrand, Sample
from geoqae.montecarlo.paths.lattice import (
    Lattice,
    NoiseCells,
    Resolution,
    build_lattice,
    next_states,
)

MAX_STEP_QUBITS = 8  # 65,000 CNOTs a step
_MOST_UNASKED = 7
# The probabilities that are tried beyond the outer nodes. A narrow range saves queries.
_CUTS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-7)
_NOISE_CELLS = 601
_NOISE_CUT = 1e-13
# The references' nodes, cut, and cells of the noise. They differ in all three, so that their spread
# shows what none of them resolves.
_REFERENCES = ((149, 1e-11, 1009), (101, 1e-9, 701), (73, 1e-10, 431))
_REFERENCE_EXACT_NODES = 1024
_FINER_LAST_STEP = 12  # f may jump, so the last step takes this many times the cells
_COARSER_ONE_BY_ONE = 8  # for a function that takes no arrays, and so is a hundred times slower
_MOST_NOISE_VALUES = 4096  # a table of more is pooled


class _Candidate(NamedTuple):
    error: float
    size: int
    lattice: Lattice
    sample: Sample


class Chain(Approximator):
    def __init__(self, process: Process) -> None:
        self._process = process
        self._step = Integrand(process.step, "step")
        self._noise = noise_axis(process)
        self._lattices: dict[Resolution, Lattice] = {}
        next_states(self._step, np.array([process.start]), self._cells(1))  # does it take arrays?

    def most_size(self, room: Room, asked: bool) -> int:
        most = MAX_STEP_QUBITS if asked and not room.in_circuits else _MOST_UNASKED
        if room.width is None:
            return most
        return max(min(most, (room.width - 1) // (self._process.steps - 1)), 1)

    def law(self, f: Integrand) -> Law:
        return Law(
            self._last_step(f, self._references[0], _REFERENCES[0][2]),
            False,
            math.ceil(self._noise.samples / self._process.steps),
        )

    def approximate(
        self, f: Integrand, tolerance: float | None, qubits: Qubits, most: int
    ) -> Approximation:
        references = [
            self._last_step(f, lattice, cells)
            for lattice, (_, _, cells) in zip(self._references, _REFERENCES, strict=True)
        ]
        truth = references[0].mean
        uncertainty = float(np.ptp([reference.mean for reference in references]))
        target = grid_target(tolerance, uncertainty)
        sizes = sizes_to_try(qubits, tolerance, 1, most, MAX_STEP_QUBITS)
        tried: list[_Candidate] = []
        for size in sizes:
            for cut in _CUTS:
                lattice = self._lattice(Resolution(2**size, cut, 2**size, False), _NOISE_CELLS)
                sample = self._folded(f, lattice)
                error = abs(sample.mean - truth) + uncertainty
                tried.append(_Candidate(error, size, lattice, sample))
                if lattice.exact:
                    break
            if any(each.error <= target for each in tried):
                break
        good = [each for each in tried if each.error <= target]
        error, size, lattice, sample = min(
            good or [min(tried, key=lambda each: each.error)],
            key=lambda each: cost_of(each.sample, each.error, tolerance),
        )
        loader, register = _loader(lattice)
        return Approximation(
            loader=loader,
            register=register,
            sample=padded(sample),
            size=size,
            deviation=references[0].deviation,
            grid_error=error,
            sampling_deviation=self._sampling_deviation(references[0]),
        )

    def _sampling_deviation(self, reference: Sample) -> float:
        """Samples of the noise err alike in every step. This bounds that to first order."""
        samples = self._noise.samples
        return (
            reference.deviation * (self._process.steps / (samples - 1)) ** 0.5
            if samples > 1
            else 0.0
        )

    @cached_property
    def _references(self) -> list[Lattice]:
        return [
            self._lattice(Resolution(nodes, cut, _REFERENCE_EXACT_NODES, True), cells)
            for nodes, cut, cells in _REFERENCES
        ]

    def _cells(self, count: int) -> NoiseCells:
        if np.isinf(self._noise.size(_NOISE_CUT)):
            nodes, masses = self._noise.fine(count, _NOISE_CUT)
        else:
            nodes, masses = self._noise.cells(max(_MOST_NOISE_VALUES, count), _NOISE_CUT)
        return NoiseCells(nodes[:, 0], masses / masses.sum())

    def _lattice(self, resolution: Resolution, cells: int) -> Lattice:
        if resolution not in self._lattices:
            noise = self._cells(cells if self._step.vectorised else cells // _COARSER_ONE_BY_ONE)
            process = self._process
            self._lattices[resolution] = build_lattice(
                process.start, self._step, noise, process.steps - 1, resolution
            )
        return self._lattices[resolution]

    def _values(self, f: Integrand, lattice: Lattice, cells: int) -> tuple[Floats, Floats]:
        """f after the last step from each state, and the masses of that step's noise."""
        f(next_states(self._step, lattice.states[:1], self._cells(1)).T)  # does it take arrays?
        quick = f.vectorised and self._step.vectorised
        noise = self._cells(cells * _FINER_LAST_STEP if quick else cells)
        cloud = next_states(self._step, lattice.states, noise)
        return f(cloud.reshape(-1, 1)).reshape(cloud.shape), noise.masses

    def _last_step(self, f: Integrand, lattice: Lattice, cells: int) -> Sample:
        values, masses = self._values(f, lattice, cells)
        return Sample(values.ravel(), np.outer(lattice.weights, masses).ravel())

    def _folded(self, f: Integrand, lattice: Lattice) -> Sample:
        values, masses = self._values(f, lattice, _NOISE_CELLS)
        first = values[0, 0]  # centring keeps a constant exact
        return Sample(first + (values - first) @ masses, lattice.weights)


def noise_axis(process: Process) -> Axis:
    axes = [axis for factor in factors_of(process.noise, None) for axis in factor.axes]
    if (
        len(axes) > 1
        or hasattr(process.noise, "cov")
        or axes[0].cells(1, _NOISE_CUT).nodes.shape[1] > 1
    ):
        raise InputError(
            "The noise of a Process is one variable: give a scipy distribution of one, an "
            "interval, samples or a Table."
        )
    return axes[0]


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
