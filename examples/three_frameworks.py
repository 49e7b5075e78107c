"""One circuit from each framework, each run on all three at once."""

import math

import cirq
import pennylane as qp
from braket.circuits import Circuit
from qiskit import QuantumCircuit

import geoqae as gq

ANGLE = 2 * math.asin(math.sqrt(0.3))


def with_pennylane():
    qp.RY(ANGLE, "coin")
    qp.CNOT(["coin", "flag"])


coin, flag = cirq.NamedQubit("coin"), cirq.NamedQubit("flag")
with_qiskit = QuantumCircuit(2)
with_qiskit.ry(ANGLE, 0)
with_qiskit.cx(0, 1)

problems = {
    "PennyLane": gq.Problem(with_pennylane, ["flag"]),
    "Cirq": gq.Problem(cirq.Circuit(cirq.ry(ANGLE)(coin), cirq.CNOT(coin, flag)), [flag]),
    "Braket": gq.Problem(Circuit().ry(0, ANGLE).cnot(0, 1), [1]),
    "Qiskit": gq.Problem(with_qiskit, [1]),
}
backends = ["pennylane:lightning.qubit", "cirq:simulator", "braket:braket_sv"]
results = gq.estimate_many(problems.values(), backends, epsilon=1e-4, seed=1)
for name, result in zip(problems, results, strict=True):
    print(f"{name:9} {result.probability:.5f} (exact: 0.3)")
