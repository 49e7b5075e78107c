"""Has Qiskit break wide gates into gates on one and two qubits."""

import threading
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from qiskit import generate_preset_pass_manager

from geoqae.circuits.circuit import (
    Gate,
    Operation,
    Z,
    expanded,
    merge_single_qubit_gates,
)
from geoqae.circuits.formats.to_qiskit import (
    to_qiskit,
)

# A pass manager keeps state while it runs, and ours are shared.
TRANSPILER_LOCK = threading.RLock()


@cache
def _passes(level: int) -> Any:
    # Building these takes longer than running them on a small block.
    return generate_preset_pass_manager(
        level,
        basis_gates=["u", "cz"],
        routing_method="none",  # or swaps are elided into a relabelling of the qubits
        qubits_initially_zero=False,
        seed_transpiler=0,
    )


def synthesise(operations: Iterable[Operation], width: int, level: int = 0) -> list[Gate]:
    """One-qubit gates and CZs, on the same pairs of qubits. Levels above 1 may round angles."""
    with TRANSPILER_LOCK:
        circuit = _passes(level).run(to_qiskit(expanded(operations), width))
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    gates = []
    for instruction in circuit.data:
        *controls, target = (numbers[qubit] for qubit in instruction.qubits)
        gates.append(Gate(Z if controls else instruction.matrix, (target,), tuple(controls)))
    return expanded(merge_single_qubit_gates(gates))


def narrowed(gates: Sequence[Gate]) -> list[Gate]:
    """The same circuit with no gate on more than two qubits."""
    result: list[Gate] = []
    for gate in gates:
        count = len(gate.qubits)
        if count <= 2:
            result.append(gate)
        else:
            alone = gate.renamed({qubit: place for place, qubit in enumerate(gate.qubits)})
            result += [part.renamed(gate.qubits) for part in synthesise([alone], count)]
    return result
