"""Any processor of a Quantum Engine."""

from typing import Any

import cirq_google
from cirq_google.engine import SimulatedLocalProcessor, virtual_engine_factory
from cirq_google.engine.engine_client import EngineException

from geoqae import Backend, BackendError, Capabilities, Counts, Job, NotAcceptedError, Problem
from geoqae.adapter import (
    Status,
    brief,
    histogram_of,
)
from geoqae_cirq.google import Chip
from geoqae_cirq.writing import KEY

_JOB_ID = "job"


class EngineBackend(Backend):
    """A `cirq_google` processor. A program is named after its job, so it cannot be made twice."""

    def __init__(self, processor: Any, config: str = "", run: str = "", **compiling: Any) -> None:
        self._processor = processor
        self._where = {"device_config_name": config, "run_name": run}
        self._simulated = isinstance(processor, SimulatedLocalProcessor)
        self._device = processor.get_device()
        self._readings: dict[str, dict[str, int]] = {}
        self._chip = Chip(self._device, _calibration(processor, self._device), **compiling)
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
