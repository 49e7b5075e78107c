"""A small state-vector simulator: it backs the `model` backend and checks compiled blocks."""

from collections.abc import Iterable, Sequence

import numpy as np

from geoqae._validation import Floats, Matrix
from geoqae.circuits.circuit import Gate, Multiplexer, Operation


def zero_state(width: int) -> Matrix:
    state = np.zeros((2,) * width, dtype=complex)
    state[(0,) * width] = 1
    return state


def apply_matrix(tensor: Matrix, matrix: Matrix, axes: Sequence[int]) -> Matrix:
    """Multiplies `matrix` into some axes of `tensor`."""
    order = [*axes, *(axis for axis in range(tensor.ndim) if axis not in axes)]
    front = tensor.transpose(order)
    product: Matrix = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return product.transpose(sorted(range(len(order)), key=order.__getitem__))


def evolve(state: Matrix, operations: Iterable[Operation]) -> Matrix:
    """The state, with one axis for each qubit, after `operations`."""
    state = state.copy()
    for op in operations:
        if isinstance(op, Multiplexer):
            state = _multiplex(state, op)
        elif op.controls:
            _control(state, op)
        else:
            state = apply_matrix(state, op.matrix, op.targets)
    return state


def _control(state: Matrix, gate: Gate) -> None:
    where = tuple(
        slice(1, 2) if axis in gate.controls else slice(None) for axis in range(state.ndim)
    )
    state[where] = apply_matrix(state[where], gate.matrix, gate.targets)


def _multiplex(state: Matrix, op: Multiplexer) -> Matrix:
    front = np.moveaxis(state, op.qubits, range(len(op.qubits)))
    zero, one = front.reshape(len(op.angles), 2, -1).transpose(1, 0, 2)
    cos, sin = np.cos(op.angles / 2)[:, None], np.sin(op.angles / 2)[:, None]
    if op.axis == "y":
        halves = cos * zero - sin * one, sin * zero + cos * one
    else:
        halves = (cos - 1j * sin) * zero, (cos + 1j * sin) * one
    turned: Matrix = np.stack(halves, axis=1).reshape(front.shape)
    return np.moveaxis(turned, range(len(op.qubits)), op.qubits)


def marginal(probabilities: Floats, qubits: Sequence[int]) -> Floats:
    """The distribution of the bit strings of `qubits`, from that of all qubits."""
    tensor = probabilities.reshape((2,) * (probabilities.size.bit_length() - 1))
    front = np.moveaxis(tensor, qubits, range(len(qubits)))
    summed: Floats = front.reshape(2 ** len(qubits), -1).sum(axis=1)
    return summed


def superoperator(kraus: Iterable[Matrix]) -> Matrix:
    """The matrix that acts on a density matrix flattened by rows."""
    stack = np.asarray(list(kraus), dtype=complex)
    summed: Matrix = np.einsum("kab,kcd->acbd", stack, stack.conj())
    return summed.reshape(stack.shape[1] ** 2, -1)


def apply_channels(
    density: Matrix, width: int, channels: Iterable[tuple[Matrix, Sequence[int]]]
) -> Matrix:
    """Applies superoperators to a tensor whose first axes are `width` rows and `width` columns."""
    waiting: dict[int, Matrix] = {}  # one-qubit channels are multiplied out first

    def apply(tensor: Matrix, matrix: Matrix, qubits: Sequence[int]) -> Matrix:
        return apply_matrix(tensor, matrix, [*qubits, *(qubit + width for qubit in qubits)])

    for matrix, qubits in channels:
        if len(qubits) == 1:
            earlier = waiting.get(qubits[0])
            waiting[qubits[0]] = matrix if earlier is None else matrix @ earlier
            continue
        for qubit in waiting.keys() & qubits:
            density = apply(density, waiting.pop(qubit), [qubit])
        density = apply(density, matrix, qubits)
    for qubit, matrix in waiting.items():
        density = apply(density, matrix, [qubit])
    return density
