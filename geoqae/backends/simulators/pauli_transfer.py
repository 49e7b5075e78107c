"""Runs channels on a density matrix that is written as a sum of Pauli strings.

Its coefficients are real, which halves the memory and quarters the arithmetic. A channel is then a
real *Pauli transfer matrix*. Channels on a few qubits are multiplied before they meet the state.
"""

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from geoqae._validation import Floats, Matrix
from geoqae.circuits.circuit import I2, X, Y, Z
from geoqae.circuits.fusion import Group, grouped
from geoqae.circuits.simulation import superoperator

_ZERO_STATE = np.array([1.0, 0.0, 0.0, 1.0])  # the expectations of I, X, Y and Z in |0⟩
_READINGS = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2  # from those to P(0) and P(1)
# From this width on, a pass over the state takes longer than multiplying channels on three qubits.
_LEAST_QUBITS_FOR_TRIPLES = 8


class Channel(NamedTuple):
    """A Pauli transfer matrix, and its qubits."""

    matrix: Floats
    qubits: tuple[int, ...]


@cache
def _pauli_strings(side: int) -> Matrix:
    """The Pauli strings that are matrices of this side, each flattened to a row."""
    strings = [np.ones((1, 1), dtype=complex)]
    while len(strings[0]) < side:
        strings = [np.kron(string, pauli) for string in strings for pauli in (I2, X, Y, Z)]
    return np.reshape(strings, (side**2, -1))


def transfer_matrix(kraus: Sequence[Matrix]) -> Floats:
    """Entry (i, j) is tr(Pᵢ·Λ(Pⱼ)) / d, for the channel Λ with these Kraus matrices."""
    side = len(kraus[0])
    strings = _pauli_strings(side)
    on_strings = strings.conj() @ superoperator(kraus) @ strings.T
    return np.asarray(on_strings.real / side)


def outcome_distribution(channels: Iterable[Channel], measured: Sequence[int]) -> Floats:
    """The distribution of the `measured` qubits' readings, after channels that start on |0...0⟩."""
    merged = _with_runs_multiplied(channels)
    qubits = sorted({*measured, *(qubit for channel in merged for qubit in channel.qubits)})
    state = _Tensor(reduce(np.multiply.outer, [_ZERO_STATE] * len(qubits)), qubits)
    for group in grouped(merged, 3 if len(qubits) >= _LEAST_QUBITS_FOR_TRIPLES else 2):
        state.apply(_product(group))
    # Tracing a qubit out keeps the strings that have I on it.
    others = [qubit for qubit in qubits if qubit not in measured]
    kept = state.arranged([*others, *measured])[(0,) * len(others)]
    for _ in measured:
        kept = np.tensordot(kept, _READINGS, axes=(0, 1))
    return np.asarray(kept).ravel()


class _Tensor:
    """An array with an axis for each label. Axes stay where the last product left them."""

    def __init__(self, values: Floats, labels: Sequence[int]) -> None:
        self._values = np.array(values)
        self._spare = np.empty_like(self._values)  # so that no product waits for fresh memory
        self._labels = list(labels)

    def arranged(self, labels: Sequence[int]) -> Floats:
        return self._values.transpose([self._labels.index(label) for label in labels])

    def apply(self, channel: Channel) -> None:
        labels = [*channel.qubits, *(each for each in self._labels if each not in channel.qubits)]
        np.copyto(self._spare, self.arranged(labels))
        rows = len(channel.matrix)
        np.matmul(channel.matrix, self._spare.reshape(rows, -1), out=self._values.reshape(rows, -1))
        self._labels = labels


def _product(group: Group[Channel]) -> Channel:
    qubits = sorted(group.qubits)
    side = 4 ** len(qubits)
    labels = [*qubits, *(~qubit for qubit in qubits)]  # rows, then columns
    product = _Tensor(np.eye(side).reshape((4,) * len(labels)), labels)
    for channel in group.operations:
        product.apply(channel)
    return Channel(product.arranged(labels).reshape(side, side), tuple(qubits))


def _with_runs_multiplied(channels: Iterable[Channel]) -> list[Channel]:
    """Multiplies out each run of channels on the same qubits."""
    merged: list[Channel] = []
    latest: dict[int, int] = {}  # each qubit's last place in `merged`
    for channel in channels:
        place = latest.get(channel.qubits[0], -1)
        continues = place >= 0 and merged[place].qubits == channel.qubits
        if continues and latest[channel.qubits[-1]] == place:
            merged[place] = Channel(channel.matrix @ merged[place].matrix, channel.qubits)
        else:
            latest.update(dict.fromkeys(channel.qubits, len(merged)))
            merged.append(channel)
    return merged
