"""What a framework's simulator must offer to be a backend."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from geoqae._validation import MAX_DEPTH, Floats, Matrix
from geoqae.circuits.circuit import Gate
from geoqae.circuits.fusion import Block

_WIDEST_COUNTED = 64  # keeps the estimates finite for circuits that no machine can hold


@dataclass(frozen=True)
class Speed:
    """A simulator's rough times, in seconds. They choose how it is used, and never change a result.

    Attributes:
        call: For each operation, whatever the width.
        gate: For each amplitude that a plain gate passes over.
        block: For each amplitude that a matrix passes over.
        product: For each amplitude and each row of that matrix.
    """

    call: float = 1e-4
    gate: float = 8e-9
    block: float = 8e-9
    product: float = 1e-10

    def of_gate(self, qubits: int) -> float:
        """The time of a plain gate on 2^`qubits` amplitudes."""
        return self.call + self.gate * 2.0 ** min(qubits, _WIDEST_COUNTED)

    def of_block(self, qubits: int, targets: int) -> float:
        """The time of a matrix on `targets` qubits."""
        each = self.block + self.product * 2.0**targets
        return self.call + each * 2.0 ** min(qubits, _WIDEST_COUNTED)


class SimulatedState(ABC):
    """A framework's own state, which starts as all zeros and is carried from rung to rung."""

    @abstractmethod
    def apply(self, operations: Sequence[Any], repeats: int) -> None:
        """Runs the operations, `repeats` times over."""

    @abstractmethod
    def probabilities(self) -> Floats:
        """The distribution of all qubits, the first one leading."""

    @staticmethod
    def repeats_per_run(operations: Sequence[Any], repeats: int, longest: int) -> Iterable[int]:
        """Splits `repeats` into runs of at most `longest` operations, or else of one repeat."""
        most = max(longest // max(len(operations), 1), 1)
        return (min(most, repeats - done) for done in range(0, repeats, most))


class SimulatorEngine(ABC):
    """A framework's simulator, for `SimulatorBackend`. Operations are the framework's own objects.

    Attributes:
        mixed: Whether it holds a density matrix. It then needs `kraus` and `channel` too.
        speed: Its rough times.
        max_block_qubits: The most targets of a `Block`.
        takes_controlled_blocks: Whether a `Block` may have controls.
        max_depth: The deepest Grover depth that its precision allows.
        lock: Held around every call, for frameworks that are not thread-safe.
    """

    mixed = False
    speed = Speed()
    max_block_qubits = 10  # a matrix of 16 MB
    takes_controlled_blocks = True
    max_depth = MAX_DEPTH
    lock: AbstractContextManager[Any] = nullcontext()

    @abstractmethod
    def translate(self, gates: Sequence[Gate], gate_error: float) -> list[Any]:
        """The gates, with a depolarizing channel after each that has two qubits."""

    @abstractmethod
    def block(self, block: Block) -> Any:
        """The block as one operation."""

    @abstractmethod
    def start(self, width: int) -> SimulatedState:
        """A new state of `width` qubits."""

    def kraus(self, operation: Any) -> tuple[Iterable[Matrix], Sequence[int]]:
        """One operation's Kraus matrices, and its qubits."""
        raise NotImplementedError

    def channel(self, matrices: Sequence[Matrix], width: int) -> Any:
        """The channel on all qubits with these Kraus matrices."""
        raise NotImplementedError
