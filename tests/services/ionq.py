"""IonQ's API v0.4, as far as its client and its docs show it."""

import uuid
from collections import Counter

import cirq
import cirq_ionq

from services.base import Refusal, Service

API_KEY = "a-secret-test-key"
STATES = {"queued": "submitted", "done": "completed", "failed": "failed", "cancelled": "canceled"}


def refuse_unless(condition, message):
    if not condition:
        raise Refusal(400, "BadRequest", message)


def read_gate(gate, backend):
    name = gate["gate"]
    if name in ("gpi", "gpi2"):
        refuse_unless(abs(gate["phase"]) <= 1, "phase must be in [-1, 1]")
        kind = cirq_ionq.GPIGate if name == "gpi" else cirq_ionq.GPI2Gate
        return cirq.unitary(kind(phi=gate["phase"])), [gate["target"]]
    refuse_unless(
        name == ("ms" if "aria" in backend else "zz"), f"{name} is not native to {backend}"
    )
    refuse_unless(0 <= gate.get("angle", -1) <= 0.25, "angle must be in [0, 0.25]")
    if name == "zz":
        return cirq.unitary(cirq_ionq.ZZGate(theta=gate["angle"])), gate["targets"]
    first, second = gate["phases"]
    return cirq.unitary(cirq_ionq.MSGate(phi0=first, phi1=second, theta=gate["angle"])), gate[
        "targets"
    ]


class IonQService(Service):
    def handle(self, method, path, request, headers):
        if headers["Authorization"] != f"apiKey {API_KEY}":
            raise Refusal(401, "Unauthorized", "bad key")
        parts = path.removeprefix("/v0.4/").split("/")
        if parts == ["jobs"] and method == "POST":
            return 201, self.create(request)
        if parts == ["jobs"]:
            return 200, {
                "jobs": [] if self.listing_lags else [self.record(key) for key in self.tasks]
            }
        if parts[0] != "jobs" or parts[1] not in self.tasks:
            raise Refusal(404, "NotFound", path)
        if parts[2:] == ["status", "cancel"]:
            self.cancel(parts[1])
        elif parts[2:] == ["results", "probabilities"]:
            return 200, self.tasks[parts[1]]["histogram"]
        else:
            self.poll(parts[1])
        return 200, self.record(parts[1])

    def create(self, request):
        program, shots = request["input"], request["shots"]
        refuse_unless(
            isinstance(shots, int) and 100 <= shots <= 5000, "shots must be from 100 to 5000"
        )
        refuse_unless(program["gateset"] == "native", "this server has no compiler")
        refuse_unless(len(program["circuit"]) <= 2000, "too many gates")
        refuse_unless(
            request["settings"]["error_mitigation"] == {"debiasing": False}, "no debiasing here"
        )
        gates = [read_gate(gate, request["backend"]) for gate in program["circuit"]]
        refuse_unless(
            max(max(qubits) for _, qubits in gates) < program["qubits"] <= 36, "no such qubit"
        )
        fault, key = self.next_fault(), str(uuid.uuid4())
        states = sum(bits << qubit for qubit, bits in self.sample(gates, shots, fault).items())
        histogram = {
            str(state): round(n / shots, 6) for state, n in Counter(states.tolist()).items()
        }
        self.accept(
            key,
            fault,
            request=request,
            histogram=histogram,
            taken=len(states),
            token=request["name"],
        )
        return {"id": key, "status": "submitted"}

    def record(self, key):
        task = self.tasks[key]
        failure = {"error": "the ions were lost"} if task["state"] == "failed" else None
        known = {name: task["request"][name] for name in ("name", "backend", "metadata", "shots")}
        return {"id": key, "status": STATES[task["state"]], "failure": failure, **known}
