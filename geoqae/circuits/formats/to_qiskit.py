"""Writes neutral gates for Qiskit, and has it break them into one- and two-qubit gates."""

import math
import threading
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.synthesis import TwoQubitWeylDecomposition
from scipy.linalg import schur

from geoqae._validation import Matrix
from geoqae.circuits.circuit import (
    Gate,
    Operation,
    X,
    Z,
    euler_angles,
    expanded,
    merge_single_qubit_gates,
    same,
)
from geoqae.circuits.problem import Problem

# A pass manager keeps state while it runs, and ours are shared.
TRANSPILER_LOCK = threading.RLock()


def to_qiskit(gates: Iterable[Gate], width: int) -> Any:
    """A Qiskit circuit equal to the gates up to a global phase. Qubit i stays qubit i."""
    circuit = QuantumCircuit(width)
    for gate in gates:
        if gate.controls:
            _controlled(circuit, gate)
        elif len(gate.targets) == 1:
            _single(circuit, gate.matrix, gate.targets[0])
        elif len(gate.targets) == 2:
            _pair(circuit, gate)
        else:
            circuit.unitary(gate.matrix, gate.targets[::-1])
    return circuit


def _single(circuit: Any, matrix: Matrix, qubit: int) -> None:
    circuit.u(*euler_angles(matrix)[:3], qubit)


def _pair(circuit: Any, gate: Gate) -> None:
    # Qiskit's own synthesis of a matrix rounds small angles away; `fidelity=None` does not.
    weyl, (first, second) = TwoQubitWeylDecomposition(gate.matrix, fidelity=None), gate.targets
    _single(circuit, weyl.K2l, first)
    _single(circuit, weyl.K2r, second)
    for turn, angle in ((circuit.rxx, weyl.a), (circuit.ryy, weyl.b), (circuit.rzz, weyl.c)):
        if abs(angle) > 1e-14:
            turn(-2 * angle, first, second)
    _single(circuit, weyl.K1l, first)
    _single(circuit, weyl.K1r, second)


def _controlled(circuit: Any, gate: Gate) -> None:
    controls, target = list(gate.controls), gate.targets[0]
    if same(gate.matrix, X):
        circuit.mcx(controls, target)
        return
    if same(gate.matrix, Z) and len(controls) == 1:
        circuit.cz(controls[0], target)
        return
    diagonal, basis = schur(gate.matrix, output="complex")
    first, second = np.angle(np.diag(diagonal)).tolist()
    _single(circuit, basis.conj().T, target)
    if abs(abs(second - first) - math.pi) < 1e-14:
        circuit.h(target)
        circuit.mcx(controls, target)
        circuit.h(target)
        rest = first
    else:
        circuit.mcrz(second - first, controls, target)
        rest = (first + second) / 2
    _single(circuit, basis, target)
    if abs(rest) > 1e-14 and len(controls) == 1:
        circuit.p(rest, controls[0])
    elif abs(rest) > 1e-14:
        circuit.mcp(rest, controls[:-1], controls[-1])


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
    numbers, gates = {qubit: number for number, qubit in enumerate(circuit.qubits)}, []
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
