"""geoqae's circuits, written as Cirq's."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import cirq

from geoqae.adapter import Gate, NativeCircuit, NativeGate

KEY = "objective"


def operations(gates: Sequence[Gate], gate_error: float = 0.0) -> list[Any]:
    """Operations on line qubits, with a channel after each two-qubit gate."""
    written = []
    channel = cirq.depolarize(gate_error, n_qubits=2) if gate_error else None
    for gate in gates:
        qubits = [cirq.LineQubit(qubit) for qubit in gate.qubits]
        base = getattr(cirq, gate.pauli) if gate.pauli else matrix_gate(gate.matrix)
        written.append((base.controlled(len(gate.controls)) if gate.controls else base).on(*qubits))
        if channel and len(qubits) == 2:
            written.append(channel.on(*qubits))
    return written


def matrix_gate(matrix: Any) -> Any:
    return cirq.MatrixGate(matrix, unitary_check=False)


def google_gate(gate: NativeGate) -> Any:
    if gate.name != "phased_xz":
        return {"cz": cirq.CZ, "sqrt_iswap": cirq.SQRT_ISWAP}[gate.name]
    angle, axis, z = (value / math.pi for value in gate.angles)
    return cirq.PhasedXZGate(x_exponent=angle, axis_phase_exponent=axis, z_exponent=z)


def google_moment(layer: Sequence[NativeGate], qubit: Callable[[int], Any]) -> Any:
    return cirq.Moment(google_gate(gate).on(*map(qubit, gate.qubits)) for gate in layer)


def google_circuit(circuit: NativeCircuit, qubit: Callable[[int], Any]) -> Any:
    """Flat moments: gates inside a `CircuitOperation` would escape the processors' noise."""
    layers = [google_moment(layer, qubit) for layer in circuit.moments()]
    return cirq.Circuit(
        [*layers, cirq.Moment(cirq.measure(*map(qubit, circuit.measured), key=KEY))]
    )
