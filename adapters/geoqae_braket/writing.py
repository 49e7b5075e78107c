"""geoqae's circuits, written as Braket's."""

from collections.abc import Sequence
from typing import Any

from braket.circuits import Circuit, Instruction, gates

from geoqae.adapter import Gate, NativeCircuit, NativeGate

_NATIVE = {
    "rx": gates.Rx,
    "rz": gates.Rz,
    "prx": gates.PRx,
    "gpi": gates.GPi,
    "gpi2": gates.GPi2,
    "cz": gates.CZ,
    "zz": gates.ZZ,
    "xx": gates.XX,
    "ms": gates.MS,
    "iswap": gates.ISwap,
}


def instructions(circuit: Sequence[Gate]) -> list[Any]:
    """The instructions for gates of one or two qubits."""
    return [_instruction(gate) for gate in circuit]


def _instruction(gate: Gate) -> Any:
    if gate.pauli and len(gate.targets) == 1:
        plain, controlled = {"X": (gates.X, gates.CNot), "Z": (gates.Z, gates.CZ)}[gate.pauli]
        return Instruction(controlled() if gate.controls else plain(), gate.qubits)
    if len(gate.qubits) == 2:  # as a whole, because `Unitary` silently loses its controls
        return Instruction(gates.Unitary(gate.full_matrix), gate.qubits)
    return Instruction(gates.U(*gate.euler_angles[:3]), gate.targets)


def plain_circuit(operations: Sequence[Any], width: int) -> Any:
    """Identities come first, because idle qubits would vanish from the result."""
    return Circuit().i(range(width)).add(operations)


def native_instruction(gate: NativeGate) -> Any:
    return Instruction(_NATIVE[gate.name](*gate.angles), gate.qubits)


def verbatim(circuit: NativeCircuit) -> Any:
    """Only a verbatim box keeps every vendor's compiler from cancelling U against its inverse."""
    body = Circuit(map(native_instruction, circuit.gates))
    return Circuit().add_verbatim_box(body).measure(circuit.measured)


def openqasm(circuit: Any) -> str:
    return str(circuit.to_ir("OPENQASM").source)
