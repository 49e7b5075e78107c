"""Chooses the blocks in which a simulator runs a circuit soonest."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from geoqae.backends.simulators.engine import SimulatorEngine
from geoqae.circuits.circuit import Gate, Multiplexer, Operation, expanded
from geoqae.circuits.fusion import Group, block_of, controlled_blocks, grouped

# The sizes of block that are tried. Above them, the arithmetic outweighs the passes saved.
_BLOCK_QUBITS = (3, 4, 6)


class Merging(NamedTuple):
    """A circuit's groups, and the estimated time to run them once."""

    seconds: float
    most_qubits: int
    groups: list[Group[Operation]]


class Merger:
    """Merges circuits of `width` qubits for one engine."""

    def __init__(self, engine: SimulatorEngine, width: int) -> None:
        self._engine = engine
        self._state_qubits = width * (1 + engine.mixed)

    def quickest(self, operations: Sequence[Operation]) -> Merging:
        sizes = [size for size in _BLOCK_QUBITS if size <= self._engine.max_block_qubits]
        return min((self._merging(operations, size) for size in sizes), key=lambda m: m.seconds)

    def operations(self, merging: Merging) -> list[Any]:
        """The framework's operations. A group stays as gates where these are quicker."""
        engine = self._engine
        written = []
        for group in merging.groups:
            first = group.operations[0]
            if self._as_gates(group) <= self._as_blocks(group, merging.most_qubits):
                written += engine.translate(expanded(group.operations), 0.0)
            elif isinstance(first, Multiplexer) and len(first.qubits) > merging.most_qubits:
                written += map(engine.block, controlled_blocks(first, merging.most_qubits))
            else:
                written.append(engine.block(block_of(group)))
        return written

    def _merging(self, operations: Sequence[Operation], most_qubits: int) -> Merging:
        if not self._engine.takes_controlled_blocks:
            operations = expanded(operations)
        groups = list(grouped(operations, most_qubits))
        seconds = sum(min(self._as_gates(g), self._as_blocks(g, most_qubits)) for g in groups)
        return Merging(seconds, most_qubits, groups)

    def _as_gates(self, group: Group[Operation]) -> float:
        speed = self._engine.speed
        seconds = 0.0
        for operation in group.operations:
            if isinstance(operation, Multiplexer):
                seconds += 2 * len(operation.angles) * speed.of_gate(self._state_qubits)
            elif len(operation.targets) > 1:
                seconds += speed.of_block(self._state_qubits, len(operation.targets))
            else:
                seconds += speed.of_gate(self._state_qubits)
        return seconds

    def _as_blocks(self, group: Group[Operation], most_qubits: int) -> float:
        controls = max(len(group.qubits) - most_qubits, 0)
        if controls and isinstance(group.operations[0], Gate):
            return float("inf")
        targets = len(group.qubits) - controls
        return 2.0**controls * self._engine.speed.of_block(self._state_qubits - controls, targets)
