"""Coming from qiskit-algorithms, where this would be

problem = EstimationProblem(circuit, objective_qubits=[0, 2], is_good_state=is_good_state)
IterativeAmplitudeEstimation(1e-3, alpha=0.05, sampler=sampler).estimate(problem).estimation
"""

import itertools

from qiskit import QuantumCircuit

import geoqae as gq

circuit = QuantumCircuit(3)
circuit.h([0, 1])
circuit.ccx(0, 1, 2)
objective_qubits = [0, 2]


def is_good_state(bits):
    return bits == "01"  # Qiskit prints the first objective qubit last


# Here, bit i belongs to objective[i].
strings = map("".join, itertools.product("01", repeat=len(objective_qubits)))
problem = gq.Problem(circuit, objective_qubits, [s for s in strings if is_good_state(s[::-1])])

# Qiskit's "amplitude" is our probability. Its error is at most that of θ, which epsilon bounds.
result = gq.estimate(problem, "qiskit:statevector", epsilon=1e-3, confidence=0.95, seed=1)
print(f"estimation = {result.probability:.4f} (exact: 0.25)")
