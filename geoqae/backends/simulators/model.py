"""The `model` backend, which runs no Grover circuit."""

import math
from functools import lru_cache

import numpy as np

from geoqae.backends.capabilities import Capabilities
from geoqae.backends.protocol import ExactBackend
from geoqae.backends.simulators.memory import max_simulated_qubits
from geoqae.circuits.problem import Problem, good_share
from geoqae.circuits.simulation import evolve, marginal, zero_state
from geoqae.inference.likelihood import hit_probabilities, ladder_table


@lru_cache(maxsize=16)
def exact_probability(problem: Problem) -> float:
    state = evolve(zero_state(problem.width), problem.circuit.operations)
    return good_share(problem, marginal(np.abs(state) ** 2, problem.objective))


class ModelBackend(ExactBackend):
    """Simulates U once, and draws counts from the depolarizing formula at the rate `eta`."""

    def __init__(self, eta: float = 0.0) -> None:
        self._eta = eta

    def capabilities(self, problem: Problem) -> Capabilities:
        return Capabilities(kind="model", max_qubits=max_simulated_qubits(), eta=self._eta)

    def hit_probability(self, problem: Problem, depth: int, seed: int | None = None) -> float:
        theta = math.asin(math.sqrt(exact_probability(problem)))
        return float(
            hit_probabilities(ladder_table([depth], 1, self._eta, problem.floor), theta)[0]
        )
