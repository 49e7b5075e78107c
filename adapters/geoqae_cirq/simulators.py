"""Cirq's simulators and qsim, carried from rung to rung."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from geoqae.adapter import Block, Floats, Gate, Matrix, SimulatedState, SimulatorEngine, Speed
from geoqae_cirq import writing

# Cirq multiplies through BLAS, up to ten times as fast, only in a state with this many axes. So a
# wide state gets further qudits of one level each, which add axes and no amplitudes.
_AXES_FOR_BLAS = 23
_LEAST_PADDED_QUBITS = 8
_OPERATIONS_PER_RUN = 2000  # longer circuits only take more memory


class Engine(SimulatorEngine):
    speed = Speed(call=2e-4, gate=6e-9, block=1e-8, product=2e-10)

    def __init__(self, mixed: bool = False) -> None:
        self.mixed = mixed

    def translate(self, gates: Sequence[Gate], gate_error: float) -> list[Any]:
        return writing.operations(gates, gate_error)

    def block(self, block: Block) -> Any:
        gate = writing.matrix_gate(block.matrix)
        if block.controls:
            gate = gate.controlled(control_values=list(block.controls.values()))
        return gate.on(*map(cirq.LineQubit, [*block.controls, *block.targets]))

    def start(self, width: int) -> SimulatedState:
        return _State(width, self.mixed)

    def kraus(self, operation: Any) -> tuple[Iterable[Matrix], Sequence[int]]:
        return cirq.kraus(operation), [qubit.x for qubit in operation.qubits]

    def channel(self, matrices: Sequence[Matrix], width: int) -> Any:
        return cirq.KrausChannel(matrices).on(*cirq.LineQubit.range(width))


class _State(SimulatedState):
    def __init__(self, width: int, mixed: bool) -> None:
        self._mixed = mixed
        self._width = width
        self._qubits = cirq.LineQubit.range(width)
        if not mixed and width >= _LEAST_PADDED_QUBITS:
            self._qubits += cirq.LineQid.range(width, _AXES_FOR_BLAS, dimension=1)
        simulator, state = cirq.Simulator, cirq.StateVectorSimulationState
        if mixed:
            simulator, state = cirq.DensityMatrixSimulator, cirq.DensityMatrixSimulationState
        # The default of single precision drifts by 5e-5 at depth 1,688.
        self._simulator = simulator(dtype=np.complex128, split_untangled_states=False)
        self._state = state(qubits=self._qubits, initial_state=0, dtype=np.complex128)

    def apply(self, operations: Sequence[Any], repeats: int) -> None:
        for circuit in _circuits(operations, repeats):
            # Given a state object, the simulator changes it in place.
            self._simulator.simulate(circuit, qubit_order=self._qubits, initial_state=self._state)

    def probabilities(self) -> Floats:
        tensor = self._state.target_tensor
        if self._mixed:
            return np.asarray(tensor.reshape(2**self._width, -1).diagonal().real)
        return np.asarray(np.abs(tensor).ravel() ** 2)


class QsimEngine(Engine):
    """Google's qsim. It merges gates itself, and works in single precision."""

    speed = Speed(call=5e-5, gate=1e-10, block=1e-9, product=1e-9)
    max_block_qubits = 4
    takes_controlled_blocks = False
    max_depth = 10_000  # rounding moves θ by about 1e-6, a twentieth of the error at this depth

    def start(self, width: int) -> SimulatedState:
        return _QsimState(width)


class _QsimState(SimulatedState):
    def __init__(self, width: int) -> None:
        import qsimcirq

        options = qsimcirq.QSimOptions(cpu_threads=os.cpu_count() or 1, max_fused_gate_size=4)
        self._simulator = qsimcirq.QSimSimulator(options)
        self._qubits = cirq.LineQubit.range(width)
        self._state: Any = 0

    def apply(self, operations: Sequence[Any], repeats: int) -> None:
        idle = cirq.Circuit(cirq.I.on_each(self._qubits))
        for circuit in _circuits(operations, repeats):
            _, self._state, _ = self._simulator.simulate_into_1d_array(
                idle + circuit, qubit_order=self._qubits, initial_state=self._state
            )

    def probabilities(self) -> Floats:
        return np.asarray(np.abs(self._state).astype(float) ** 2)


def _circuits(operations: Sequence[Any], repeats: int) -> Iterable[Any]:
    """The operations, `repeats` times over, in circuits of a bounded length."""
    once = cirq.Circuit(operations)
    runs = SimulatedState.repeats_per_run(operations, repeats, _OPERATIONS_PER_RUN)
    return (once * times for times in runs)
