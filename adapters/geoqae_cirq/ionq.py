"""IonQ's service, through `cirq_ionq`'s client and without its habits that cost money."""

import itertools
import json
import math
from typing import Any

import cirq_ionq
import numpy as np

from geoqae import (
    Backend,
    BackendError,
    Capabilities,
    Counts,
    InputError,
    Job,
    NotAcceptedError,
    Problem,
)
from geoqae.adapter import NativeCircuit, NativeCompiler, Status, Target, brief, call_within

_JOBS_SEARCHED = 2000
# The client can read no price or limit, so these are Forte's as Braket lists them (May 2026).
_LISTED: dict[str, Any] = {
    "min_shots": 100,
    "max_shots": 5000,
    "max_gates": 2000,
    "price_per_shot": 0.08,
    "price_per_job": 0.3,
    "note": "IonQ's client shows no price, so Braket's list price is assumed. IonQ bills by gates, "
    "and may charge more: give your own price_per_shot and price_per_job.",
}
_TYPICAL_FIDELITIES = {"1q": 0.9999, "2q": 0.9925, "spam": 0.9955}


class IonQBackend(Backend):
    """One IonQ target. Each job is one circuit of native gates, named after the job's id."""

    def __init__(self, target: str | None, service: Any = None, **compiling: Any) -> None:
        try:
            given = service or cirq_ionq.Service()
        except OSError:
            raise InputError("IonQ's client finds no API key: set IONQ_API_KEY.") from None
        self._target = target or given._client.default_target
        if not self._target:
            raise InputError(
                "Name IonQ's device, as in geoqae.backend(service, target='qpu.forte-1')."
            )
        # Left to itself, the client repeats a POST whose reply was lost, and buys the job again.
        self._client = cirq_ionq.Service(
            given.remote_host, given.api_key, max_retry_seconds=0
        )._client
        self._settings_sent = dict(given.job_settings)
        self._compiler = NativeCompiler(self._device(), **compiling)
        self.name = f"cirq:ionq/{self._target}"

    def _device(self) -> Target:
        aria = "aria" in self._target
        try:
            published = call_within(30, self._client.get_current_calibration)["fidelity"]
            errors = {key: 1 - float(published[key]["mean"]) for key in _TYPICAL_FIDELITIES}
        except Exception:  # the typical figures only guide the plan: the fit finds the real noise
            errors = {key: 1 - value for key, value in _TYPICAL_FIDELITIES.items()}
        qubits = range(25 if aria else 36)
        return Target(
            "gpi",
            "ms" if aria else "zz",
            dict.fromkeys(qubits, errors["1q"]),
            dict.fromkeys(qubits, errors["spam"]),
            dict.fromkeys(itertools.combinations(qubits, 2), errors["2q"]),
        )

    def capabilities(self, problem: Problem) -> Capabilities:
        if self._target == "simulator":
            return self._compiler.capabilities(
                problem, kind="simulator", remote=True, eta=0.0, readout=0.0, max_shots=10**6
            )
        return self._compiler.capabilities(
            problem, kind="hardware", remote=True, paid=True, **_LISTED
        )

    def export(self, job: Job) -> list[tuple[str, str]]:
        return [
            ("json", json.dumps(_program(each), indent=1)) for each in self._compiler.circuits(job)
        ]

    def submit(self, job: Job) -> str:
        try:
            (circuit,) = self._compiler.circuits(job)
            # The client reports a refused connection just as it does a lost reply, which would
            # leave the job in doubt. So the line is tried first.
            self._client.list_jobs(limit=1, batch_size=1)
        except Exception as error:
            raise NotAcceptedError(brief(error), retry=isinstance(error, TimeoutError)) from None
        program = cirq_ionq.SerializedProgram(
            input=_program(circuit),
            settings=dict(self._settings_sent),
            # The result can then be read even if a later compilation picks other qubits.
            metadata={"objective": json.dumps(circuit.measured)},
            compilation={},
            error_mitigation={"debiasing": False},  # debiased counts are not binomial
            noise={},
            dry_run=False,
        )
        try:
            reply = self._client.create_job(
                program, job.shots, self._target, job.id, {"shots": job.shots}
            )
        except cirq_ionq.IonQException as error:
            cause = str(error).rpartition("Response Body:")[2]
            if 400 <= (error.status_code or 0) < 500 and error.status_code != 408:
                raise NotAcceptedError(f"IonQ refused the job: {cause.strip()[:300]}") from None
            raise BackendError(f"IonQ answered {error.status_code}") from None
        except TimeoutError as error:  # how the client reports everything that it would retry
            if "Too Many Requests" in str(error):
                raise NotAcceptedError("IonQ is throttling requests", retry=True) from None
            raise BackendError(brief(error).rpartition("Last error: ")[2]) from None
        return str(reply["id"])

    def status(self, handle: str) -> Status:
        state = self._client.get_job(handle)["status"]
        if state in cirq_ionq.Job.UNSUCCESSFUL_STATES:
            return "failed"
        return "done" if state == "completed" else "pending"

    def counts(self, handle: str, job: Job) -> Counts:
        record = self._client.get_job(handle)
        if record["status"] != "completed":
            reason = record.get("failure") or {}
            raise BackendError(
                f"IonQ job {handle} is {record['status']}: "
                f"{reason.get('error') or reason.get('message', 'no reason given')}"
            )
        measured = json.loads(record["metadata"]["objective"])
        shots = int(record.get("shots") or job.shots)
        readings: dict[str, float] = {}
        # The client would round each outcome by itself, and so lose the rare ones.
        for state, probability in self._client.get_results(handle).items():
            reading = "".join(str(int(state) >> qubit & 1) for qubit in measured)
            readings[reading] = readings.get(reading, 0.0) + float(probability) * shots
        taken, hits = self._compiler.tally(job.problem, job.seeds[0], readings)
        if self._target == "simulator":  # it returns exact probabilities, not shots
            good = self._compiler.good_readings(job.problem, job.seeds[0])
            chance = sum(readings.get(reading, 0.0) for reading in sorted(good)) / sum(
                readings.values()
            )
            taken = shots
            hits = int(np.random.default_rng(job.seed).binomial(shots, min(chance, 1.0)))
        return Counts(job.depths, [min(taken, shots)], [min(hits, shots)], self.name)

    def cancel(self, handle: str) -> None:
        self._client.cancel_job(handle)

    def find(self, job: Job) -> str | None:
        for record in self._client.list_jobs(limit=_JOBS_SEARCHED):
            if record.get("name") == job.id:
                return str(record["id"])
        raise BackendError(
            "IonQ does not list it, but does not promise that its list is up to date"
        )


def _program(circuit: NativeCircuit) -> dict[str, Any]:
    """IonQ's native JSON, in turns. cirq_ionq's serializer names ZZ's `angle` `phase`."""
    gates: list[dict[str, Any]] = []
    for name, qubits, angles in circuit.gates:
        turns = [angle / (2 * math.pi) for angle in angles]
        if len(qubits) == 1:
            gates.append({"gate": name, "target": qubits[0], "phase": turns[0]})
        else:
            phases = {"phases": turns[:2]} if name == "ms" else {}
            gates.append({"gate": name, "targets": list(qubits), **phases, "angle": turns[-1]})
    width = 1 + max(qubit for gate in circuit.gates for qubit in gate.qubits)
    return {"gateset": "native", "qubits": width, "circuit": gates}
