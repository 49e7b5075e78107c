"""geoqae's circuits, written as Braket's."""

from collections.abc import Sequence
from typing import Any

from braket.circuits import Circuit, Instruction, gates, noises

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


def instructions(circuit: Sequence[Gate], gate_error: float = 0.0) -> list[Any]:
    """The instructions, with a channel after each two-qubit gate."""
    written = []
    for gate in circuit:
        written += _instructions(gate)
        if gate_error and len(gate.qubits) == 2:
            written.append(Instruction(noises.TwoQubitDepolarizing(gate_error), gate.qubits))
    return written


def _instructions(gate: Gate) -> list[Any]:
    if len(gate.targets) > 1:
        return [Instruction(gates.Unitary(gate.matrix), gate.targets)]
    if gate.pauli:
        plain, controlled = {"X": (gates.X, gates.CNot), "Z": (gates.Z, gates.CZ)}[gate.pauli]
        if len(gate.controls) == 1:
            return [Instruction(controlled(), gate.qubits)]
        return [Instruction(plain(), gate.targets, control=gate.controls or None)]
    if len(gate.controls) == 1:
        return [Instruction(gates.Unitary(gate.full_matrix), gate.qubits)]
    # `Unitary` silently loses its controls, so these are named gates.
    theta, phi, lam, phase = gate.euler_angles
    written = [Instruction(gates.U(theta, phi, lam), gate.targets, control=gate.controls or None)]
    if gate.controls:
        *others, last = gate.controls
        written.append(Instruction(gates.PhaseShift(phase - (phi + lam) / 2), last, control=others))
    return written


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
