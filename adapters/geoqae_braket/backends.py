"""Braket's simulators and users' own devices, and the way to its emulator and service."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from braket import default_simulator
from braket.circuits import Instruction, Noise
from braket.devices import Device, LocalSimulator

from geoqae import Backend, Capabilities, DirectBackend, InputError, Problem
from geoqae.adapter import (
    SIMULATOR_OPTIONS,
    TARGET_OPTIONS,
    Floats,
    Gate,
    Matrix,
    SimulatorBackend,
    SimulatorEngine,
    billing_of,
    max_simulated_qubits,
    narrow_gates,
    parse_options,
    sampler_capabilities,
    unknown_name,
)
from geoqae_braket import ADAPTER, LOCK, writing
from geoqae_braket.profiles import PROFILES
from geoqae_braket.results import readings_of

# Braket's simulators parse OpenQASM at about a millisecond a gate.
_MAX_BUILT_GATES = 200_000
_AWS_OPTIONS = {**TARGET_OPTIONS, "bucket": str, "reservation": str}
_EMULATOR_OPTIONS = {**TARGET_OPTIONS, "fuse": bool}


def make_backend(device: str, options: Mapping[str, Any]) -> Backend:
    if device in ("braket_sv", "braket_dm"):
        return SimulatorBackend(_Engine(device), **parse_options(options, SIMULATOR_OPTIONS))
    if device.startswith("arn:"):
        from geoqae_braket.aws import backend_for, connect

        chosen = parse_options(options, _AWS_OPTIONS)
        return backend_for(connect(device), **chosen)
    if device in PROFILES or device.lower().endswith(".json"):
        from geoqae_braket.emulator import BraketEmulator, read_capabilities

        chosen = parse_options(options, _EMULATOR_OPTIONS)
        return BraketEmulator(read_capabilities(device), **chosen)
    raise unknown_name("Braket device", device, ADAPTER.devices)


def wrap_device(subject: Any) -> Callable[[Mapping[str, Any]], Backend] | None:
    if not isinstance(subject, Device):
        return None
    aws = sys.modules.get("braket.aws")
    emulation = sys.modules.get("braket.emulation.emulator")
    if aws and isinstance(subject, aws.AwsDevice):
        from geoqae_braket.aws import backend_for

        return lambda options: backend_for(subject, **parse_options(options, _AWS_OPTIONS))
    if emulation and isinstance(subject, emulation.Emulator):
        from geoqae_braket.emulator import BraketEmulator

        if subject._device_capabilities is None:
            raise InputError(
                "This emulator has lost its capabilities: name their file, as in braket:FILE.json."
            )
        return lambda options: BraketEmulator(
            subject.properties, subject, **parse_options(options, _EMULATOR_OPTIONS)
        )
    return lambda options: DeviceBackend(subject, **parse_options(options, {}))


class _Engine(SimulatorEngine):
    max_built_gates = _MAX_BUILT_GATES
    seconds_per_gate = 1e-3
    takes_wide_gates = False  # both simulators misapply some gates with two controls
    lock = LOCK

    def __init__(self, device: str) -> None:
        self._device = device
        self.mixed = device == "braket_dm"

    def translate(self, gates: Sequence[Gate], gate_error: float) -> list[Any]:
        return writing.instructions(gates, gate_error)

    def matrix(self, operations: Sequence[Any], width: int) -> Matrix:
        return np.asarray(writing.plain_circuit(operations, width).to_unitary())

    def kraus(self, operation: Any) -> tuple[Iterable[Matrix], Sequence[int]]:
        matrices = operation.operator.to_matrix()
        return matrices if isinstance(operation.operator, Noise) else [matrices], [
            int(q) for q in operation.target
        ]

    def from_kraus(self, matrices: Sequence[Matrix], width: int) -> Any:
        if len(matrices) == 1:
            return default_simulator.gate_operations.Unitary(range(width), matrices[0])
        return default_simulator.noise_operations.Kraus(range(width), matrices)

    def probabilities(self, operations: Sequence[Any], width: int) -> Floats:
        if not operations or isinstance(operations[0], Instruction):
            # All qubits are asked for: given some in another order, Braket permutes them wrongly.
            circuit = writing.plain_circuit(operations, width).probability()
            if self.mixed:  # with no channel at all, it would warn
                circuit.bit_flip(0, 0.0)
            result = LocalSimulator(self._device).run(circuit, shots=0).result()
            return np.asarray(result.values[0])
        # A fused matrix goes straight to the simulator's core: as OpenQASM text, nine qubits'
        # worth would take a minute to parse, and a channel may have only two.
        if self.mixed:
            simulation = default_simulator.DensityMatrixSimulation(width, 0)
        else:
            simulation = default_simulator.StateVectorSimulation(width, 0, 1)
        simulation.evolve(list(operations))
        return np.asarray(simulation.probabilities)


class DeviceBackend(DirectBackend):
    """A user's own local Braket device, which takes its own shots of every gate."""

    def __init__(self, device: Any) -> None:
        self._device = device

    def capabilities(self, problem: Problem) -> Capabilities:
        fields = billing_of(self._device)
        if type(self._device) is LocalSimulator:
            fields["max_qubits"] = max_simulated_qubits(
                mixed=self._device.name == "DensityMatrixSimulator"
            )
            fields["eta"] = None if self._device._noise_model else 0.0
        return sampler_capabilities(problem, _MAX_BUILT_GATES, **fields)

    def sample(self, problem: Problem, depth: int, shots: int, seed: int) -> tuple[int, int]:
        preparation, iterate = map(writing.instructions, narrow_gates(problem))
        circuit = writing.plain_circuit(preparation + iterate * depth, problem.width).measure(
            problem.objective
        )
        with LOCK:
            readings = readings_of(
                self._device.run(circuit, shots=shots).result(), problem.objective
            )
        return round(sum(readings.values())), round(
            sum(readings.get(string, 0) for string in problem.good)
        )
