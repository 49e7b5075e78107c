"""The readings of the objective qubits in Braket's results."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from geoqae.adapter import histogram_of


def readings_of(result: Any, measured: Sequence[int], shots: int | None = None) -> dict[str, float]:
    """How often each string of `measured` was read, in a task's result or a program set's entry.

    Where a device gives only probabilities, Braket rounds each outcome by itself, and the counts
    need not add up. Given the `shots`, these are left unrounded instead.
    """
    if hasattr(result, "measurement_probabilities"):
        probabilities = result.measurement_probabilities
        only = result.measurement_probabilities_copied_from_device
    else:
        probabilities = result.probabilities
        only = result.probabilities_from_device
    outcomes: dict[str, Any]
    if only and shots:
        outcomes = {bits: probability * shots for bits, probability in probabilities.items()}
    else:
        outcomes = histogram_of(result.measurements)
    columns = [list(result.measured_qubits).index(qubit) for qubit in measured]
    readings: dict[str, float] = defaultdict(float)
    for bits, count in outcomes.items():
        readings["".join(bits[column] for column in columns)] += count
    return readings
