"""geoqae's gates, written as PennyLane's operators."""

import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qp

from geoqae.adapter import Gate


def operations(
    gates: Sequence[Gate], wires: Sequence[Hashable] | None = None, gate_error: float = 0.0
) -> list[Any]:
    """The operators, on `wires` if given, with a channel after each two-qubit gate."""
    # PennyLane's named depolarizing channel is for one qubit. This is Cirq's and Braket's for two.
    single = [each.compute_matrix() for each in (qp.Identity, qp.X, qp.Y, qp.Z)]
    paulis = [np.kron(a, b) for a, b in itertools.product(single, repeat=2)]
    weights = [1 - gate_error] + [gate_error / 15] * 15
    kraus = [math.sqrt(weight) * pauli for weight, pauli in zip(weights, paulis, strict=True)]
    written = []
    with qp.QueuingManager.stop_recording():
        for gate in gates:
            labels = [qubit if wires is None else wires[qubit] for qubit in gate.qubits]
            written.append(_operator(gate, labels))
            if gate_error and len(labels) == 2:
                written.append(qp.QubitChannel(kraus, labels))
    return written


def _operator(gate: Gate, wires: list[Hashable]) -> Any:
    if len(wires) == 1:
        theta, phi, lam, _ = gate.euler_angles
        return qp.Rot(lam, theta, phi, wires)
    if not gate.controls:
        return qp.QubitUnitary(gate.matrix, wires)
    if gate.pauli:
        return qp.ctrl(getattr(qp, gate.pauli)(wires[-1]), wires[:-1])
    return qp.ControlledQubitUnitary(gate.matrix, wires)
