"""Reads what a task has left in S3. A program set's result is a tree of files.

The SDK would fetch the tree's children with the default credentials, and not with the task's own.
"""

import posixpath
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

Fetch = Callable[[str], Any]  # from a path within the task's folder to that file's JSON


def circuit_readings(fetch: Fetch, shots: int) -> list[dict[str, float] | None]:
    """For each circuit, how often each string was read; None if the circuit failed.

    Args:
        shots: Those of one circuit, for devices that give only probabilities.
    """
    result = fetch("results.json")
    if "programResults" not in result:
        return [_readings(result, result["additionalMetadata"]["action"]["source"], shots)]
    readings = []
    for child in result["programResults"]:
        folder = posixpath.dirname(child) if isinstance(child, str) else ""
        program = _resolved(fetch, "", child)
        (executable,) = program["executableResults"]
        source = _resolved(fetch, folder, program["source"])["source"]
        readings.append(_readings(_resolved(fetch, folder, executable), source, shots))
    return readings


def _resolved(fetch: Fetch, folder: str, child: Any) -> Any:
    """A child is either in place, or the name of a file."""
    return fetch(posixpath.join(folder, child)) if isinstance(child, str) else child


def _readings(result: Any, source: str, shots: int) -> dict[str, float] | None:
    outcomes: dict[str, float]
    if result.get("measurements"):
        outcomes = dict(Counter("".join(map(str, row)) for row in result["measurements"]))
    elif probabilities := result.get("measurementProbabilities"):
        # Rounded one by one, these need not add up.
        outcomes = {bits: probability * shots for bits, probability in probabilities.items()}
    else:
        return None
    # Taken from the program that really ran: a new calibration may change our choice of qubits.
    measured = re.findall(r"= measure (?:\$|q\[)(\d+)", source)
    columns = [result["measuredQubits"].index(int(qubit)) for qubit in measured]
    readings: dict[str, float] = {}
    for bits, count in outcomes.items():
        reading = "".join(bits[column] for column in columns)
        readings[reading] = readings.get(reading, 0.0) + count
    return readings
