"""Qiskit's circuits and results, read into geoqae's."""

from typing import Any

from qiskit import QuantumCircuit, primitives, result
from qiskit.circuit import Instruction

from geoqae import InputError
from geoqae.adapter import CircuitBuilder, Histogram, read_qiskit


def read_circuit(subject: Any) -> CircuitBuilder | None:
    if isinstance(subject, Instruction):
        circuit = QuantumCircuit(subject.num_qubits, subject.num_clbits)
        circuit.append(subject, circuit.qubits, circuit.clbits)
        return read_qiskit(circuit)
    return read_qiskit(subject) if isinstance(subject, QuantumCircuit) else None


def read_result(subject: Any) -> Histogram | None:
    if isinstance(subject, primitives.PrimitiveResult | result.Result):
        parts = subject.results if isinstance(subject, result.Result) else subject
        if len(parts) != 1:
            raise InputError(
                f"This result holds {len(parts)} circuits: give each at its own depth."
            )
        subject = subject.get_counts() if isinstance(subject, result.Result) else subject[0]
    if isinstance(subject, primitives.SamplerPubResult):
        subject = subject.join_data()
    if isinstance(subject, primitives.BitArray):
        counts = subject.get_counts()
    elif isinstance(subject, result.Counts):
        counts = subject
    else:
        return None
    # Qiskit prints classical bit 0 last.
    return {bits.replace(" ", "")[::-1]: count for bits, count in counts.items()}, None
