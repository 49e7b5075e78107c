"""Groups a circuit's operations, so that each group can be one matrix on a few qubits."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from geoqae._validation import Matrix
from geoqae.circuits.circuit import Gate, Multiplexer, Operation
from geoqae.circuits.simulation import evolve


@dataclass(frozen=True, eq=False)
class Block:
    """A unitary on `targets`, the most significant first.

    Attributes:
        controls: The value that each of these qubits must read for it to apply.
    """

    matrix: Matrix
    targets: tuple[int, ...]
    controls: Mapping[int, int] = field(default_factory=dict)


class _OnQubits(Protocol):
    @property
    def qubits(self) -> tuple[int, ...]: ...


_Step = TypeVar("_Step", bound=_OnQubits)  # an operation, or a channel


@dataclass(eq=False)
class Group(Generic[_Step]):
    """Operations that can be applied together, in this order."""

    operations: list[_Step]
    qubits: set[int]


def block_of(group: Group[Operation]) -> Block:
    """The product of a group's operations."""
    targets = tuple(sorted(group.qubits))
    places = {qubit: place for place, qubit in enumerate(targets)}
    renamed = (operation.renamed(places) for operation in group.operations)
    return Block(product(renamed, len(targets)), targets)


def product(operations: Iterable[Operation], width: int) -> Matrix:
    """The unitary of operations on `width` qubits."""
    identity = np.eye(2**width, dtype=complex).reshape((2,) * width + (-1,))
    return evolve(identity, operations).reshape(2**width, -1)


def grouped(operations: Sequence[_Step], most_qubits: int) -> Iterator[Group[_Step]]:
    """Groups on at most `most_qubits` qubits. An operation that is wider stays alone.

    A group starts from the earliest operation that is left. It then takes whichever operation can
    come next and adds the fewest qubits, until none fits.
    """
    waiting = _with_single_qubit_gates_attached(operations, most_qubits)
    queues: dict[int, deque[Group[_Step]]] = {}
    for part in waiting:
        for qubit in part.qubits:
            queues.setdefault(qubit, deque()).append(part)

    def can_come_next(part: Group[_Step]) -> bool:
        return all(queues[qubit] and queues[qubit][0] is part for qubit in part.qubits)

    def best_for(qubits: set[int]) -> Group[_Step] | None:
        for among in (sorted(qubits), queues):  # its neighbours first
            fronts = (queues[qubit][0] for qubit in among if queues[qubit])
            fitting = [p for p in fronts if len(qubits | p.qubits) <= most_qubits]
            if ready := list(filter(can_come_next, fitting)):
                return min(ready, key=lambda part: len(part.qubits - qubits))
        return None

    for first in filter(can_come_next, waiting):
        group: Group[_Step] = Group([], set())
        member: Group[_Step] | None = first
        while member is not None:
            group.operations += member.operations
            group.qubits |= member.qubits
            for qubit in member.qubits:
                queues[qubit].popleft()
            member = best_for(group.qubits)
        yield group


def _with_single_qubit_gates_attached(
    operations: Sequence[_Step], most_qubits: int
) -> list[Group[_Step]]:
    """Each one-qubit gate joins a neighbour, so that it never takes up room in a group alone."""
    parts: list[Group[_Step]] = []
    loose: dict[int, list[_Step]] = {}
    latest: dict[int, Group[_Step]] = {}

    def attach_backwards(qubit: int) -> None:
        if gates := loose.pop(qubit, None):
            if qubit in latest and len(latest[qubit].qubits) <= most_qubits:
                latest[qubit].operations += gates
            else:
                parts.append(Group(gates, {qubit}))

    for operation in operations:
        qubits = operation.qubits
        if len(qubits) == 1:
            loose.setdefault(qubits[0], []).append(operation)
            continue
        if len(qubits) > most_qubits:
            for qubit in qubits:
                attach_backwards(qubit)
        before = [gate for qubit in qubits for gate in loose.pop(qubit, ())]
        parts.append(Group([*before, operation], set(qubits)))
        latest.update(dict.fromkeys(qubits, parts[-1]))
    for qubit in list(loose):
        attach_backwards(qubit)
    return parts


def controlled_blocks(multiplexer: Multiplexer, most_qubits: int) -> Iterator[Block]:
    """A wide multiplexer as a block for each reading of its first selectors.

    Each touches its own part of the state, so together they take one pass over it.
    """
    count = len(multiplexer.qubits) - most_qubits
    controls, targets = multiplexer.qubits[:count], multiplexer.qubits[count:]
    readings = itertools.product((0, 1), repeat=count)
    last = most_qubits - 1
    for reading, angles in zip(readings, multiplexer.angles.reshape(2**count, -1), strict=True):
        inner = Multiplexer(angles, last, tuple(range(last)), multiplexer.axis)
        values = dict(zip(controls, reading, strict=True))
        yield Block(product([inner], most_qubits), targets, values)


def unitary_of(operations: Sequence[Operation], width: int, most_qubits: int) -> Matrix:
    """`product`, in far fewer passes over a large matrix."""
    merged: list[Operation] = []
    for group in grouped(operations, most_qubits):
        if len(group.operations) == 1:
            merged += group.operations
        else:
            block = block_of(group)
            merged.append(Gate(block.matrix, block.targets))
    return product(merged, width)
