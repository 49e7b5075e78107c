"""PennyLane's simulators, carried from rung to rung."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qp

from geoqae.adapter import Block, Floats, Gate, Matrix, SimulatedState, SimulatorEngine, Speed
from geoqae_pennylane import LOCK, writing

# Lightning's named gates are vectorised, and its matrices are not: a block pays only if it
# replaces dozens of gates.
_LIGHTNING_SPEED = Speed(call=1.3e-5, gate=6e-10, block=1e-9, product=1.5e-9)
_TAPE_LENGTH = 50_000  # longer tapes only take more memory


class Engine(SimulatorEngine):
    lock = LOCK

    def __init__(self, device: str) -> None:
        self._device = device
        self.mixed = device == "default.mixed"
        if device.startswith("lightning"):
            self.speed = _LIGHTNING_SPEED

    def translate(self, gates: Sequence[Gate], gate_error: float) -> list[Any]:
        return writing.operations(gates, gate_error=gate_error)

    def block(self, block: Block) -> Any:
        with qp.QueuingManager.stop_recording():
            if not block.controls:
                return qp.QubitUnitary(block.matrix, block.targets)
            return qp.ControlledQubitUnitary(
                block.matrix,
                [*block.controls, *block.targets],
                control_values=list(block.controls.values()),
            )

    @property
    def takes_controlled_blocks(self) -> bool:  # type: ignore[override]
        """The other devices would widen such a block to a matrix on all of its qubits."""
        return self._device.startswith("lightning")

    def start(self, width: int) -> SimulatedState:
        return _State(qp.device(self._device, wires=width), self.mixed)

    def kraus(self, operation: Any) -> tuple[Iterable[Matrix], Sequence[int]]:
        is_channel = isinstance(operation, qp.operation.Channel)
        matrices = operation.kraus_matrices() if is_channel else [operation.matrix()]
        return matrices, list(operation.wires)

    def channel(self, matrices: Sequence[Matrix], width: int) -> Any:
        with qp.QueuingManager.stop_recording():
            return qp.QubitChannel(matrices, range(width))


class _State(SimulatedState):
    """A device forgets its state after each tape, so the next tape starts by loading it."""

    def __init__(self, device: Any, mixed: bool) -> None:
        self._device = device
        self._mixed = mixed
        self._state: Any = None

    def apply(self, operations: Sequence[Any], repeats: int) -> None:
        for times in self.repeats_per_run(operations, repeats, _TAPE_LENGTH):
            with qp.QueuingManager.stop_recording():
                body = list(operations) * times
                tape = qp.tape.QuantumScript([*self._loading(), *body], [qp.state()])
                self._state = self._device.execute(tape)

    def _loading(self) -> list[Any]:
        wires = self._device.wires
        if self._state is None:  # identities fix the wires' order, and keep idle ones
            return [qp.Identity(wire) for wire in wires]
        if self._mixed:
            return [qp.QubitDensityMatrix(self._state, wires)]
        return [qp.StatePrep(self._state, wires, validate_norm=False)]

    def probabilities(self) -> Floats:
        state = np.asarray(self._state)
        return np.asarray(state.diagonal().real if self._mixed else np.abs(state) ** 2)
