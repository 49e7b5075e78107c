"""Google's processors: the virtual ones, and any processor of a Quantum Engine."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import cirq
import cirq_google
from cirq_google.engine import SimulatedLocalProcessor, virtual_engine_factory
from cirq_google.engine.engine_client import EngineException

from geoqae import Backend, BackendError, Capabilities, Counts, Job, NotAcceptedError, Problem
from geoqae.adapter import (
    EmulatorBackend,
    KrausChannels,
    NativeCircuit,
    NativeCompiler,
    NativeGate,
    Status,
    Target,
    brief,
    histogram_of,
)
from geoqae_cirq.writing import KEY, google_circuit, google_moment

# The limits that cirq_google's engine validator enforces.
_MAX_MOMENTS = 10_000
_MAX_SHOTS = 5_000_000
_JOB_ID = "job"


class _Chip:
    """A device's qubits, numbered, with a compiler for them."""

    def __init__(self, device: Any, noise: Any, **compiling: Any) -> None:
        self.qubits = sorted(device.metadata.qubit_set)
        self.number = {qubit: index for index, qubit in enumerate(self.qubits)}
        self.compiler = NativeCompiler(self._target(device, noise), **compiling)

    def _target(self, device: Any, noise: Any) -> Target:
        listed = noise.gate_pauli_errors.items() if noise else ()
        errors = {(op.gate_type, frozenset(op.qubits)): error for op, error in listed}
        # Weber accepts a CZ too, but has no calibration for it, and would run it without error.
        kinds = {kind for kind, _ in errors}
        uses_cz = cirq.CZPowGate in kinds if errors else cirq.CZ in device.metadata.gateset
        kind = cirq.CZPowGate if uses_cz else cirq.ISwapPowGate
        missing = float(bool(errors))
        readout = noise.readout_errors if noise else {}
        return Target(
            "phased_xz",
            "cz" if uses_cz else "sqrt_iswap",
            {
                i: errors.get((cirq.PhasedXZGate, frozenset([q])), missing) / 1.5
                for q, i in self.number.items()
            },
            {i: float(sum(readout.get(q, [missing])) / 2) for q, i in self.number.items()},
            {
                (self.number[a], self.number[b]): errors.get((kind, frozenset([a, b])), missing)
                / 1.25
                for a, b in sorted(map(sorted, device.metadata.qubit_pairs))
            },
            {index: f"{qubit.row}_{qubit.col}" for qubit, index in self.number.items()},
            calibrated=bool(errors),
        )

    def write(self, circuit: NativeCircuit) -> Any:
        return google_circuit(circuit, self.qubits.__getitem__)

    def export(self, job: Job) -> list[tuple[str, str]]:
        return [("json", cirq.to_json(self.write(each))) for each in self.compiler.circuits(job)]

    def capabilities(self, problem: Problem, **fields: Any) -> Capabilities:
        return self.compiler.capabilities(
            problem, True, max_gates=_MAX_MOMENTS, max_shots=_MAX_SHOTS, **fields
        )


@cache
def _published(name: str) -> tuple[Any, Any, Any]:
    noise = virtual_engine_factory.load_device_noise_properties(name)
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(noise)
    return virtual_engine_factory.create_device_from_processor_id(name), noise, model


class VirtualProcessor(EmulatorBackend):
    """An emulator: a processor's published calibration, through Cirq's noise model for it."""

    def __init__(self, processor: str, fuse: bool = True, **compiling: Any) -> None:
        self._processor = processor
        self._device, noise, self._model = _published(processor)
        self._chip = _Chip(self._device, noise, max_width=self.MAX_QUBITS, **compiling)
        super().__init__(self._chip.compiler, fuse)

    def capabilities(self, problem: Problem) -> Capabilities:
        return self._chip.capabilities(problem, kind="emulator", circuits_per_job=16)

    def export(self, job: Job) -> list[tuple[str, str]]:
        return self._chip.export(job)

    def layers(self, circuit: NativeCircuit) -> list[list[NativeGate]]:
        return circuit.moments()

    def noise_after(self, layer: list[NativeGate], qubits: list[int]) -> KrausChannels:
        # Idle qubits decay too, but only those that the circuit names: the measurement does so.
        moment = google_moment(layer, self._chip.qubits.__getitem__)
        ending = len(qubits) + 1  # a readout error for each qubit, and the measurement
        return self._kraus_channels(
            self._noisy([moment, self._measure(qubits)])[len(layer) : -ending]
        )

    def readout_noise(self, measured: list[int], qubits: list[int]) -> KrausChannels:
        noisy = self._noisy([self._measure(measured)])
        return self._kraus_channels(noisy[: [cirq.is_measurement(op) for op in noisy].index(True)])

    def emulate(self, circuit: NativeCircuit, shots: int, seed: int) -> Mapping[str, float]:
        sampler = cirq.DensityMatrixSimulator(noise=self._model, seed=seed)
        processor = SimulatedLocalProcessor(
            processor_id=self._processor, sampler=sampler, device=self._device
        )
        return histogram_of(
            processor.run(
                self._chip.write(circuit), repetitions=shots, device_config_name=""
            ).measurements[KEY]
        )

    def _measure(self, qubits: list[int]) -> Any:
        return cirq.Moment(cirq.measure(*(self._chip.qubits[qubit] for qubit in qubits), key=KEY))

    def _noisy(self, layers: list[Any]) -> list[Any]:
        return list(cirq.Circuit(layers).with_noise(self._model).all_operations())

    def _kraus_channels(self, operations: list[Any]) -> KrausChannels:
        return [(cirq.kraus(op), [self._chip.number[q] for q in op.qubits]) for op in operations]


class EngineBackend(Backend):
    """A `cirq_google` processor. A program is named after its job, so it cannot be made twice."""

    def __init__(self, processor: Any, config: str = "", run: str = "", **compiling: Any) -> None:
        self._processor = processor
        self._where = {"device_config_name": config, "run_name": run}
        self._simulated = isinstance(processor, SimulatedLocalProcessor)
        self._device = processor.get_device()
        self._readings: dict[str, dict[str, int]] = {}
        self._chip = _Chip(self._device, _calibration(processor, self._device), **compiling)
        self.name = f"cirq:google/{processor.processor_id}"

    def capabilities(self, problem: Problem) -> Capabilities:
        return self._chip.capabilities(
            problem, kind="external" if self._simulated else "hardware", remote=not self._simulated
        )

    def export(self, job: Job) -> list[tuple[str, str]]:
        return self._chip.export(job)

    def submit(self, job: Job) -> str:
        circuit = self._chip.write(self._chip.compiler.circuits(job)[0])
        program = f"geoqae-{job.id}"
        try:
            self._device.validate_circuit(circuit)
        except ValueError as error:
            raise NotAcceptedError(brief(error)) from None
        self._processor.run_sweep(
            circuit, program_id=program, job_id=_JOB_ID, repetitions=job.shots, **self._where
        )
        return program

    def status(self, handle: str) -> Status:
        state = self._job(handle).execution_status().name
        if state in ("FAILURE", "CANCELLED"):
            return "failed"
        # A simulated job runs when its results are asked for.
        return "done" if state == "SUCCESS" or self._simulated else "pending"

    def counts(self, handle: str, job: Job) -> Counts:
        if self.status(handle) == "failed":
            raise BackendError(
                f"Program {handle} failed or was cancelled: {self._job(handle).failure()}"
            )
        if handle not in self._readings:  # a simulated job would run again for each read
            self._readings[handle] = histogram_of(self._job(handle).results()[0].measurements[KEY])
        shots, hits = self._chip.compiler.tally(job.problem, job.seeds[0], self._readings[handle])
        return Counts(job.depths, [shots], [hits], self.name)

    def cancel(self, handle: str) -> None:
        self._job(handle).cancel()

    def find(self, job: Job) -> str | None:
        try:
            self._job(f"geoqae-{job.id}").execution_status()
        except (KeyError, EngineException) as error:
            if isinstance(error, KeyError) or getattr(error.__cause__, "code", None) == 404:
                return None
            raise
        return f"geoqae-{job.id}"

    def _job(self, program: str) -> Any:
        owner = self._processor if self._simulated else self._processor.engine()
        return owner.get_program(program).get_job(_JOB_ID)


def _calibration(processor: Any, device: Any) -> Any:
    """The processor's noise properties, or None if it publishes none that Cirq can read."""
    try:
        times = virtual_engine_factory.extract_gate_times_ns_from_device(device)
    except Exception:
        times = "legacy"
    try:
        return cirq_google.noise_properties_from_calibration(
            processor.get_current_calibration(), gate_times_ns=times
        )
    except Exception:
        return None
