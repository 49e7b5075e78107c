"""A problem in plain gates on one and two qubits, which any device takes."""

from typing import Any

from qiskit import QuantumCircuit

from geoqae.circuits.formats.synthesis import narrowed
from geoqae.circuits.formats.to_qiskit import to_qiskit
from geoqae.circuits.problem import Problem


def measured_circuit(problem: Problem, depth: int) -> Any:
    """The circuit of one depth. Barriers keep Qiskit from optimising across the repeats."""
    circuit = QuantumCircuit(problem.width, len(problem.objective))
    circuit.compose(to_qiskit(narrowed(problem.circuit.gates), problem.width), inplace=True)
    iterate = to_qiskit(narrowed(problem.iterate.gates), problem.width)
    for _ in range(depth):
        circuit.barrier()
        circuit.compose(iterate, inplace=True)
    circuit.measure(problem.objective, range(len(problem.objective)))
    return circuit
