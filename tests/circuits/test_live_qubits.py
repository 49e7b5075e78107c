import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCRYGate, UCRZGate
from qiskit.quantum_info import Statevector, random_unitary

import geoqae as gq
from geoqae.circuits.live_qubits import liveness, objective_distribution


def sliding_circuit(seed, width=14):
    """Random gates of every kind on a window of three qubits, which moves along."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    for start in range(width - 2):
        circuit.ry(rng.normal(), start + 2)
        for kind in rng.integers(7, size=4):
            a, b, c = (start + rng.permutation(3)).tolist()
            angles = rng.normal(size=4).tolist()
            [
                lambda a, b, c, angles: circuit.h(a),
                lambda a, b, c, angles: circuit.cp(angles[0], a, b),
                lambda a, b, c, angles: circuit.ccx(a, b, c),
                lambda a, b, c, angles: circuit.rzz(angles[0], a, b),
                lambda a, b, c, angles: circuit.unitary(random_unitary(4, seed), [a, b]),
                lambda a, b, c, angles: circuit.append(UCRYGate(angles), [a, b, c]),
                lambda a, b, c, angles: circuit.append(UCRZGate(angles), [a, b, c]),
            ][kind](a, b, c, angles)
    return circuit


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_qiskits_state_vector(seed):
    circuit, objective = sliding_circuit(seed), [13, 2, 7]
    problem = gq.Problem(circuit, objective)
    assert liveness(problem).axes < problem.width
    expected = Statevector(circuit).probabilities(objective[::-1])
    assert objective_distribution(problem) == pytest.approx(expected, abs=1e-12)


def test_a_chain_of_300_qubits_has_its_closed_form():
    """Each qubit copies the one before, wrongly with probability 0.001. Qubit 300 stays idle."""
    circuit = QuantumCircuit(301)
    for qubit in range(1, 300):
        circuit.ry(2 * np.arcsin(np.sqrt(0.001)), qubit)
        circuit.cx(qubit - 1, qubit)
    problem = gq.Problem(circuit, [299, 300], "10")
    assert liveness(problem).qubits == 2
    result = gq.estimate(problem, epsilon=1e-5, seed=1)
    assert result.probability == pytest.approx((1 - 0.998**299) / 2, abs=5e-5)
