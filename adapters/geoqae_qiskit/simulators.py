"""Qiskit's `Statevector` and Aer, carried from rung to rung."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, circuit
from qiskit.circuit import library
from qiskit.quantum_info import Statevector

from geoqae.adapter import Block, Floats, Gate, SimulatedState, SimulatorEngine, Speed
from geoqae_qiskit import writing

_OPERATIONS_PER_RUN = 2000  # longer circuits only take more memory


class Engine(SimulatorEngine):
    takes_controlled_blocks = False

    def translate(self, gates: Sequence[Gate], gate_error: float) -> list[Any]:
        return writing.operations(gates)

    def block(self, block: Block) -> Any:
        return library.UnitaryGate(block.matrix, check_input=False), list(block.targets[::-1])

    def start(self, width: int) -> SimulatedState:
        return _State(width)


class _State(SimulatedState):
    def __init__(self, width: int) -> None:
        self._state = Statevector.from_int(0, (2,) * width)

    def apply(self, operations: Sequence[Any], repeats: int) -> None:
        for _ in range(repeats):
            for instruction, qubits in operations:
                self._state = self._state.evolve(instruction, qubits)

    def probabilities(self) -> Floats:
        return np.asarray(self._state.reverse_qargs().probabilities())


class AerEngine(Engine):
    speed = Speed(call=4e-5, gate=2e-9, block=2e-9, product=6e-10)

    def translate(self, gates: Sequence[Gate], gate_error: float) -> list[Any]:
        return [
            _controlled(gate) if gate.controls else self.block(Block(gate.matrix, gate.targets))
            for gate in gates
        ]

    def start(self, width: int) -> SimulatedState:
        return _AerState(width)


def _controlled(gate: Gate) -> tuple[Any, list[int]]:
    """Aer runs a one-qubit gate under any number of controls, if it has the name "mcu"."""
    theta, phi, lam, gamma = gate.euler_angles
    angles = [theta, phi, lam, gamma - (phi + lam) / 2]
    return circuit.Gate("mcu", len(gate.qubits), angles), list(gate.qubits)


class _AerState(_State):
    def __init__(self, width: int) -> None:
        from qiskit_aer import AerSimulator

        super().__init__(width)
        self._simulator = AerSimulator(method="statevector", fusion_enable=False)

    def apply(self, operations: Sequence[Any], repeats: int) -> None:
        for times in self.repeats_per_run(operations, repeats, _OPERATIONS_PER_RUN):
            program = QuantumCircuit(self._state.num_qubits)
            program.set_statevector(self._state / np.linalg.norm(self._state.data))
            for operation in list(operations) * times:
                program.append(*operation, copy=False)
            program.save_statevector()
            self._state = self._simulator.run(program).result().get_statevector()
