"""IBM's processors, as a queue: a job holds many circuits, and is tagged with the job's id."""

import copy
from dataclasses import replace
from typing import Any

import qiskit_ibm_runtime as runtime
from qiskit import qasm3

from geoqae import Backend, BackendError, Capabilities, Counts, Job, NotAcceptedError, Problem
from geoqae.adapter import NativeCompiler, Status, brief, count_hits
from geoqae_qiskit import writing
from geoqae_qiskit.targets import read_target

# IBM's rule of thumb for a job's time, and its pay-as-you-go price of $96 a minute.
_SECONDS_PER_JOB = 2.0
_SECONDS_PER_SHOT = 0.35e-3
_SECONDS_PER_GATE = 70e-9
_LIST_PRICE = 1.6
_LIMITS: dict[str, Any] = {
    "max_shots": 100_000,
    "shots_per_job": 10_000_000,
    "circuits_per_job": 1000,
    "gates_per_job": 1_000_000,
}
# The service turned the request down, so no job was made.
_REFUSALS = (400, 401, 402, 403, 404, 413, 422, 429)


def connect(name: str, **options: Any) -> "IBMBackend":
    try:
        device = runtime.QiskitRuntimeService().backend(name)
    except Exception as error:
        raise BackendError(
            f"Cannot reach IBM's {name!r} ({brief(error)}): check its name, and save your account "
            "with QiskitRuntimeService.save_account."
        ) from None
    return IBMBackend(device, **options)


class IBMBackend(Backend):
    """One processor.

    Args:
        sampler: A user's own sampler, whose mode and options are kept.
        price_per_second: Dollars. The price depends on the user's plan, which cannot be read.
    """

    def __init__(
        self,
        device: Any,
        sampler: Any = None,
        price_per_second: float | None = None,
        target: Any = None,
        **compiling: Any,
    ) -> None:
        self._device = device
        self._sampler = sampler
        self._stated_price = price_per_second
        self._price = _LIST_PRICE if price_per_second is None else price_per_second
        self._compiler = NativeCompiler(
            read_target(device.target if target is None else target), **compiling
        )

    def capabilities(self, problem: Problem) -> Capabilities:
        found = self._compiler.capabilities(problem, kind="hardware", remote=True, **_LIMITS)
        note = "It bills by time, which is estimated."
        if self._stated_price is None:
            note += f" ${_LIST_PRICE:.2f} a second is assumed: give price_per_second for your plan."
        iterate_seconds = _SECONDS_PER_GATE * (found.gates[1] if found.gates else 0)
        return replace(
            found,
            paid=self._price > 0,
            price_per_job=self._price * _SECONDS_PER_JOB,
            price_per_shot=self._price * _SECONDS_PER_SHOT,
            price_per_iterate=self._price * iterate_seconds,
            note=note,
            warning=self._state(),
        )

    def _state(self) -> str:
        try:
            status = self._device.status()
        except Exception as error:
            return f"Its status cannot be read ({brief(error)})."
        working = status.operational and status.status_msg == "active"
        return "" if working else f"It is not active ({status.status_msg}), so jobs will wait."

    def check_access(self) -> None:
        self._device.service.jobs(limit=1)

    def _circuits(self, job: Job) -> list[Any]:
        width = self._device.num_qubits
        return [writing.native(each, width) for each in self._compiler.circuits(job)]

    def export(self, job: Job) -> list[tuple[str, str]]:
        return [("qasm", qasm3.dumps(circuit)) for circuit in self._circuits(job)]

    def submit(self, job: Job) -> str:
        try:
            circuits = self._circuits(job)
            sampler = self._tagged_sampler(job.id)
        except Exception as error:
            raise NotAcceptedError(f"the job could not be prepared ({brief(error)})") from None
        try:
            return str(sampler.run(circuits, shots=job.shots).job_id())
        except runtime.IBMInputValueError as error:  # the client's own checks, before it sends
            raise NotAcceptedError(brief(error)) from None
        except runtime.IBMRuntimeError as error:
            code = getattr(error.__context__, "status_code", None)
            if code in _REFUSALS:
                raise NotAcceptedError(brief(error), retry=code == 429) from None
            raise

    def _tagged_sampler(self, tag: str) -> Any:
        own = self._sampler
        if own is None:
            sampler = runtime.SamplerV2(self._device)
        else:
            sampler = type(own)(own.mode or self._device, copy.deepcopy(own.options))
        environment = sampler.options.environment
        environment.job_tags = [*(environment.job_tags or ()), tag]
        return sampler

    def status(self, handle: str) -> Status:
        state = self._device.service.job(handle).status()
        if state in ("ERROR", "CANCELLED"):
            return "failed"
        return "done" if state == "DONE" else "pending"

    def counts(self, handle: str, job: Job) -> Counts:
        remote = self._device.service.job(handle)
        if (state := remote.status()) != "DONE":
            reason = remote.error_message() or "no reason given"
            raise BackendError(f"IBM job {handle} is {state}: {reason}")
        tallies = [
            count_hits(result.join_data(), None, self._compiler.good_readings(job.problem, seed))
            for result, seed in zip(remote.result(), job.seeds, strict=True)
        ]
        shots, hits = zip(*tallies, strict=True)
        return Counts(job.depths, shots, hits)

    def billed_dollars(self, handle: str) -> float | None:
        seconds = self._device.service.job(handle).usage()  # 0 until IBM has worked it out
        return float(seconds) * self._price if seconds else None

    def cancel(self, handle: str) -> None:
        self._device.service.job(handle).cancel()

    def find(self, job: Job) -> str | None:
        for remote in self._device.service.jobs(limit=1, job_tags=[job.id]):
            return str(remote.job_id())
        raise BackendError("IBM does not list it, but does not promise that its list is up to date")
