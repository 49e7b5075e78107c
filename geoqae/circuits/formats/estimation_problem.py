"""The `EstimationProblem` of qiskit-algorithms, known by its attributes."""

import warnings
from typing import Any

from geoqae.errors import InputError

_MOST_OBJECTIVE_QUBITS = 20  # each of their strings is put to `is_good_state`


def is_estimation_problem(subject: object) -> bool:
    return all(hasattr(subject, name) for name in ("state_preparation", "objective_qubits"))


def parts_of(problem: Any) -> tuple[Any, list[int], list[str] | None]:
    """Its circuit, objective qubits and good strings."""
    objective = list(problem.objective_qubits)
    if getattr(problem, "_post_processing", None) is not None:
        warnings.warn(
            "The result is the probability itself: give it, and its interval's ends, to the "
            "EstimationProblem's post_processing.",
            stacklevel=3,
        )
    if getattr(problem, "_is_good_state", True) is None:
        return problem.state_preparation, objective, None
    width = len(objective)
    if width > _MOST_OBJECTIVE_QUBITS:
        raise InputError(f"is_good_state has {width} qubits: give a Problem the good strings.")
    strings = (format(number, f"0{width}b") for number in range(2**width))
    # Qiskit prints the first objective qubit last.
    good = [bits[::-1] for bits in strings if problem.is_good_state(bits)]
    return problem.state_preparation, objective, good
