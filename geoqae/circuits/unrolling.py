"""A problem in plain gates on one and two qubits, which any device takes.

Qiskit is imported on first use, since a run may not need it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from geoqae.circuits.circuit import Gate
from geoqae.circuits.problem import Problem


def measured_circuit(problem: Problem, depth: int) -> Any:
    """The Qiskit circuit of one depth. Barriers keep Qiskit from optimising across the repeats."""
    from qiskit import QuantumCircuit

    from geoqae.circuits.formats.to_qiskit import to_qiskit

    preparation, iterate = (to_qiskit(gates, problem.width) for gates in narrow_gates(problem))
    circuit = QuantumCircuit(problem.width, len(problem.objective))
    circuit.compose(preparation, inplace=True)
    for _ in range(depth):
        circuit.barrier()
        circuit.compose(iterate, inplace=True)
    circuit.measure(problem.objective, range(len(problem.objective)))
    return circuit


@lru_cache(maxsize=8)
def narrow_gates(problem: Problem) -> tuple[Sequence[Gate], Sequence[Gate]]:
    """U and the iterate in gates of one and two qubits, which any device takes."""
    from geoqae.circuits.formats.synthesis import narrowed

    return narrowed(problem.circuit.gates), narrowed(problem.iterate.gates)
