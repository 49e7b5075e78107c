"""What the frameworks' simulators have in common: translate once, and fuse deep circuits."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from geoqae._validation import Floats, Matrix
from geoqae.backends.capabilities import Capabilities
from geoqae.backends.protocol import ExactBackend
from geoqae.backends.simulators.memory import max_simulated_qubits
from geoqae.circuits.circuit import Gate
from geoqae.circuits.problem import Problem, good_share
from geoqae.circuits.simulation import apply_channels, apply_matrix, marginal, superoperator
from geoqae.circuits.unrolling import narrow_gates
from geoqae.errors import InputError

MAX_FUSED_QUBITS = 10
MAX_FUSED_NOISY_QUBITS = 4
MAX_BUILT_GATES = 1_000_000
# Gates times amplitudes in one circuit: some tens of minutes on one core.
_MAX_WORK = 2**38
# Measured on one core, to within a factor of about three.
_SECONDS_PER_JOB = 2e-3
_SECONDS_PER_AMPLITUDE = 8e-9
SECONDS_PER_GATE = 1e-4


class SimulatorEngine(ABC):
    """A framework's simulator, for `SimulatorBackend`. Operations are the framework's own objects.

    Attributes:
        mixed: Whether it holds a density matrix.
        takes_wide_gates: Whether it may be given gates on more than two qubits.
        max_built_gates: The longest circuit that it is worth building.
        seconds_per_gate: The rough time that it spends on a gate, whatever the width.
        lock: Held around every call, for frameworks that are not thread-safe.
    """

    mixed = False
    takes_wide_gates = True
    max_built_gates = MAX_BUILT_GATES
    seconds_per_gate = SECONDS_PER_GATE
    lock: AbstractContextManager[Any] = nullcontext()

    @abstractmethod
    def translate(self, gates: Sequence[Gate], gate_error: float) -> list[Any]:
        """The gates, with a depolarizing channel after each that has two qubits."""

    @abstractmethod
    def kraus(self, operation: Any) -> tuple[Iterable[Matrix], Sequence[int]]:
        """One operation's Kraus matrices, and its qubits."""

    @abstractmethod
    def from_kraus(self, matrices: Sequence[Matrix], width: int) -> Any:
        """One operation on all qubits: a unitary if there is one matrix, else a channel."""

    @abstractmethod
    def probabilities(self, operations: Sequence[Any], width: int) -> Floats:
        """Runs the operations. Returns the distribution of all qubits, the first one leading."""

    def matrix(self, operations: Sequence[Any], width: int) -> Matrix:
        """The unitary of the operations."""
        product: Matrix = np.eye(2**width, dtype=complex).reshape((2,) * width + (-1,))
        for (unitary,), qubits in map(self.kraus, operations):
            product = apply_matrix(product, unitary, qubits)
        return product.reshape(2**width, -1)


def gate_seconds(width: int, mixed: bool, overhead: float) -> float:
    """The rough time of one gate: a framework's `overhead`, and a pass over the state."""
    return overhead + _SECONDS_PER_AMPLITUDE * 2.0 ** min(width * (1 + mixed), 64)


def built_gate_limit(limit: int, width: int, mixed: bool = False) -> int:
    return min(limit, _MAX_WORK >> min(width * (1 + mixed), 32))


@dataclass
class _Translation:
    preparation: list[Any]
    iterate: list[Any]
    # Where fused: the preparation as one operation, and the iterate to the powers 1, 2, 4, ...
    start: Any = None
    squares: list[Matrix] = field(default_factory=list)

    def power(self, depth: int) -> Matrix:
        while len(self.squares) < depth.bit_length():
            self.squares.append(self.squares[-1] @ self.squares[-1])
        first, *rest = [square for bit, square in enumerate(self.squares) if depth >> bit & 1]
        for square in rest:
            first = first @ square
        return first


class SimulatorBackend(ExactBackend):
    """Runs a framework's simulator for the outcome distribution, and draws seeded shots from it."""

    def __init__(self, engine: SimulatorEngine, fuse: bool = True, gate_error: float = 0.0) -> None:
        if gate_error and not engine.mixed:
            raise InputError(
                "gate_error needs a density matrix: use cirq:density_matrix, "
                "pennylane:default.mixed or braket:braket_dm."
            )
        self._engine = engine
        self._fuse = fuse
        self._gate_error = gate_error

    def capabilities(self, problem: Problem) -> Capabilities:
        mixed = self._engine.mixed
        eta = 0.0
        gates = None
        if self._gate_error and problem.width <= max_simulated_qubits(mixed):
            preparation, iterate = narrow_gates(problem)
            gates = len(preparation), len(iterate)
            pairs = sum(len(gate.qubits) == 2 for gate in iterate)
            eta = min(1 - (1 - self._gate_error * 16 / 15) ** (pairs / 2), 0.99)
        limit = built_gate_limit(self._engine.max_built_gates, problem.width, mixed)
        # Fusing builds one iterate, so only a circuit that is too long by itself is refused.
        unlimited = self._fuses(problem) and 3 * problem.circuit.size <= limit
        return Capabilities(
            kind="simulator",
            max_qubits=max_simulated_qubits(mixed),
            max_built_gates=None if unlimited else limit,
            gates=gates,
            eta=eta,
            simulation_seconds=self._seconds(problem),
        )

    def _seconds(self, problem: Problem) -> tuple[float, float]:
        if self._fuses(problem):  # a dozen products of matrices
            return _SECONDS_PER_JOB + 2e-9 * 8.0 ** (
                problem.width * (1 + bool(self._gate_error))
            ), 0.0
        each = gate_seconds(problem.width, self._engine.mixed, self._engine.seconds_per_gate)
        return _SECONDS_PER_JOB + each * problem.circuit.size, each * (
            2 * problem.circuit.size + problem.width
        )

    def hit_probability(self, problem: Problem, depth: int, seed: int | None = None) -> float:
        with self._engine.lock:
            translation = _translate(self, problem)
            if self._fuses(problem):
                operations = [translation.start]
                if depth:
                    operations.append(
                        self._operation(translation.power(depth), problem.width, depth)
                    )
            else:
                operations = translation.preparation + translation.iterate * depth
            outcomes = self._engine.probabilities(operations, problem.width)
        return good_share(problem, marginal(outcomes, problem.objective))

    def _fuses(self, problem: Problem) -> bool:
        limit = MAX_FUSED_NOISY_QUBITS if self._gate_error else MAX_FUSED_QUBITS
        return self._fuse and problem.width <= min(limit, 8 if self._engine.mixed else limit)

    def _matrix(self, operations: Sequence[Any], width: int) -> Matrix:
        if not self._gate_error:
            return self._engine.matrix(operations, width)
        size = 4**width
        channels = (
            (superoperator(kraus), qubits) for kraus, qubits in map(self._engine.kraus, operations)
        )
        identity = np.eye(size, dtype=complex).reshape((2,) * 2 * width + (size,))
        return apply_channels(identity, width, channels).reshape(size, size)

    def _operation(self, matrix: Matrix, width: int, depth: int) -> Any:
        kraus = _kraus_matrices(matrix) if self._gate_error else matrix[None]
        if self._gate_error or depth > 1000:
            # Rounding grows with the depth until frameworks refuse the matrix. This Newton step
            # towards the nearest isometry removes it.
            gram = np.tensordot(kraus.conj(), kraus, axes=([0, 1], [0, 1]))
            kraus = kraus @ (1.5 * np.eye(len(gram)) - 0.5 * gram)
        return self._engine.from_kraus(list(kraus), width)


def _kraus_matrices(channel: Matrix) -> Matrix:
    """The eigenvectors of a superoperator's Choi matrix."""
    side = round(len(channel) ** 0.5)
    choi = channel.reshape((side,) * 4).transpose(0, 2, 1, 3).reshape(side**2, side**2)
    weights, vectors = np.linalg.eigh(choi)
    kept = weights > 1e-14
    matrices: Matrix = (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, side, side)
    return matrices


def sampler_capabilities(
    problem: Problem, max_built_gates: int = MAX_BUILT_GATES, **fields: Any
) -> Capabilities:
    """The capabilities of a user's own device, which gets `narrow_gates` one by one."""
    preparation, iterate = narrow_gates(problem)
    limit = built_gate_limit(max_built_gates, problem.width if fields.get("max_qubits") else 0)
    if fields.get("max_qubits") and not fields.get("remote"):
        each = gate_seconds(problem.width, False, SECONDS_PER_GATE)
        fields["simulation_seconds"] = each * len(preparation), each * len(iterate)
    return Capabilities(max_built_gates=limit, gates=(len(preparation), len(iterate)), **fields)


@lru_cache(maxsize=8)
def _translate(backend: SimulatorBackend, problem: Problem) -> _Translation:
    error = backend._gate_error
    width = problem.width
    wide = backend._engine.takes_wide_gates and not error
    parts = (problem.circuit.gates, problem.iterate.gates) if wide else narrow_gates(problem)
    preparation, iterate = (backend._engine.translate(gates, error) for gates in parts)
    if not backend._fuses(problem):
        return _Translation(preparation, iterate)
    start = backend._operation(backend._matrix(preparation, width), width, 0)
    return _Translation([], [], start, [backend._matrix(iterate, width)])
