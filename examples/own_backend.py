"""A backend of one's own: a small NumPy simulator, checked by the conformance suite."""

from pathlib import Path

import numpy as np

import geoqae as gq


class NumpyBackend(gq.DirectBackend):
    name = "numpy"

    def capabilities(self, problem):
        return gq.Capabilities(kind="simulator", max_qubits=12, max_built_gates=100_000, eta=0)

    def sample(self, problem, depth, shots, seed):
        state = np.zeros((2,) * problem.width, dtype=complex)
        state.flat[0] = 1
        for gate in problem.circuit.gates + problem.iterate.gates * depth:
            front = range(len(gate.qubits))
            state = np.moveaxis(state, gate.qubits, front)
            state = (gate.full_matrix @ state.reshape(2 ** len(front), -1)).reshape(state.shape)
            state = np.moveaxis(state, front, gate.qubits)
        weights = np.einsum(abs(state) ** 2, range(problem.width), problem.objective).ravel()
        readings = np.random.default_rng(seed).multinomial(shots, weights / weights.sum())
        return shots, sum(readings[int(string, 2)] for string in problem.good)


gq.check_backend(NumpyBackend())
problem = gq.Problem(Path(__file__).with_name("two_qubits.qasm"))
result = gq.estimate(problem, [NumpyBackend(), "model"], epsilon=1e-3, seed=1)
print(f"probability = {result.probability:.4f} (exact: 0.31)")
