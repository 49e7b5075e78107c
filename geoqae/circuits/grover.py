"""The two reflections of the Grover iterate, as multi-controlled Z gates."""

from collections.abc import Iterator, Sequence

import numpy as np

from geoqae.circuits.circuit import (
    Circuit,
    Gate,
    Operation,
    X,
    Z,
    inverse,
    merge_single_qubit_gates,
)

# The strings in which some qubits have given values. Its sign flip is one multi-controlled Z.
Cube = dict[int, int]

_MAX_TRUTH_TABLE_BITS = 16


def good_cubes(objective: Sequence[int], good: Sequence[str]) -> list[Cube]:
    """Cubes whose sign flips multiply to a flip of the good strings, up to a global sign.

    It takes the cheapest of three forms: a cover of the good strings, a cover of the bad ones,
    and the algebraic normal form, which makes short work of parities.
    """
    forms = [list(_cover(objective, good, {}, wanted)) for wanted in (True, False)]
    if len(good) > 1 and len(objective) <= _MAX_TRUTH_TABLE_BITS:
        forms.append(_monomials(objective, good))
    forms = [[cube for cube in form if cube] for form in forms]
    return min(forms, key=lambda form: sum(len(cube) ** 2 - 0.9 for cube in form))


def _cover(
    qubits: Sequence[int], strings: Sequence[str], fixed: Cube, good: bool
) -> Iterator[Cube]:
    if len(strings) in (0, 2 ** len(qubits)):
        if bool(strings) == good:
            yield fixed
        return
    halves = [[string[1:] for string in strings if string[0] == bit] for bit in "01"]
    if halves[0] == halves[1]:
        yield from _cover(qubits[1:], halves[0], fixed, good)
    else:
        for bit, half in enumerate(halves):
            yield from _cover(qubits[1:], half, {**fixed, qubits[0]: bit}, good)


def _monomials(qubits: Sequence[int], strings: Sequence[str]) -> list[Cube]:
    table = np.zeros(2 ** len(qubits), dtype=bool)
    table[[int(string, 2) for string in strings]] = True
    for bit in range(len(qubits)):
        pairs = table.reshape(-1, 2, 2**bit)
        pairs[:, 1] ^= pairs[:, 0]
    return [
        {qubit: 1 for bit, qubit in enumerate(reversed(qubits)) if term >> bit & 1}
        for term in np.flatnonzero(table).tolist()
    ]


def flips_to_ones(cube: Cube) -> list[Gate]:
    return [Gate(X, (qubit,)) for qubit, value in cube.items() if not value]


def sign_flip(cube: Cube) -> list[Gate]:
    *controls, target = cube
    return [*flips_to_ones(cube), Gate(Z, (target,), tuple(controls)), *flips_to_ones(cube)]


def grover_iterate(preparation: Circuit, cubes: Sequence[Cube]) -> Circuit:
    """G = U·S₀·U†·S_good, up to a global sign."""
    operations: list[Operation] = [gate for cube in cubes for gate in sign_flip(cube)]
    operations += inverse(preparation.operations)
    operations += sign_flip(dict.fromkeys(range(preparation.width), 0))
    operations += preparation.operations
    return Circuit(preparation.width, tuple(merge_single_qubit_gates(operations)))
