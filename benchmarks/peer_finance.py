"""A European call against qiskit-finance: the iterate's two-qubit gates, and the circuit's bias.

Needs `pip install qiskit-finance`.
Both iterates are compiled for all-to-all CNOTs, without spare qubits beyond the circuit's own.
"""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import grover_operator
from qiskit.quantum_info import Statevector
from qiskit_finance.applications import EuropeanCallPricing
from qiskit_finance.circuit.library import LogNormalDistribution
from scipy import stats

import geoqae as gq
from geoqae.circuits.formats.to_qiskit import to_qiskit

SPOT, STRIKE, RATE, VOLATILITY, MATURITY = 2.0, 1.896, 0.05, 0.4, 40 / 365
MU = np.log(SPOT) + (RATE - VOLATILITY**2 / 2) * MATURITY
SIGMA = VOLATILITY * np.sqrt(MATURITY)
LAW = stats.lognorm(SIGMA, scale=np.exp(MU))
TRUTH = LAW.expect(lambda x: x - STRIKE, lb=STRIKE)


def measured(circuit, objective):
    """The iterate's CNOTs by Qiskit's own compiler, and the exact hit probability."""
    oracle = QuantumCircuit(circuit.num_qubits)
    oracle.z(objective)
    iterate = transpile(
        grover_operator(oracle, circuit),
        basis_gates=["u", "cx"],
        optimization_level=3,
        seed_transpiler=0,
        qubits_initially_zero=False,
    )
    return iterate.num_nonlocal_gates(), Statevector(circuit).probabilities([objective])[1]


def theirs(qubits):
    bounds = max(0, LAW.mean() - 3 * LAW.std()), LAW.mean() + 3 * LAW.std()
    model = LogNormalDistribution(qubits, mu=MU, sigma=SIGMA**2, bounds=bounds)
    problem = EuropeanCallPricing(qubits, STRIKE, 0.25, bounds, model).to_estimation_problem()
    gates, probability = measured(problem.state_preparation, problem.objective_qubits[0])
    return gates, problem.post_processing(probability) - TRUTH, problem.state_preparation.num_qubits


def ours(qubits):
    encoded = gq.encode(lambda x: np.maximum(x - STRIKE, 0), LAW, qubits=qubits)
    problem = encoded.problem
    gates, probability = measured(
        to_qiskit(problem.circuit.gates, problem.width), *problem.objective
    )
    return gates, encoded.value(probability) - TRUTH, problem.width


if __name__ == "__main__":
    for qubits in (3, 5):
        for side in (ours, theirs):
            gates, bias, width = side(qubits)
            print(f"{qubits} of {width} qubits, {side.__name__}: {gates} CNOTs, bias {bias:.2g}")
