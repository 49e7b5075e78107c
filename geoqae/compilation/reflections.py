"""Cheap ways to build a reflection on hardware."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from geoqae.circuits.circuit import Gate, X, Y, Z, phase, rotation
from geoqae.circuits.grover import Cube, flips_to_ones, sign_flip


class Reflection(NamedTuple):
    """`compute`, then `centre`, then `compute` undone."""

    compute: list[Gate]
    centre: list[Gate]


class Style(NamedTuple):
    """How to build a multi-controlled Z.

    Attributes:
        core: Pairs of qubits are ANDed into spare ones until this many are left.
        on_line: Whether a three-qubit core touches only the edges of a line.
        as_tree: Whether the ANDs form a balanced tree rather than a chain.
    """

    core: int
    on_line: bool = False
    as_tree: bool = False


def reflect(cubes: Sequence[Cube], order: Sequence[int], spare: int, style: Style) -> Reflection:
    """The sign flip of `cubes`, using clean qubits from number `spare` up as `style` asks."""
    if len(cubes) != 1:
        return Reflection([], [gate for cube in cubes for gate in sign_flip(cube)])
    compute = flips_to_ones(cubes[0])
    qubits = [qubit for qubit in order if qubit in cubes[0]]
    while len(qubits) > style.core:
        compute += _relative_toffoli(qubits[0], qubits[1], spare)
        qubits = [*qubits[2:], spare] if style.as_tree else [spare, *qubits[2:]]
        spare += 1
    if len(qubits) == 3 and style.on_line:
        return Reflection(compute, _ccz_on_line(*qubits))
    return Reflection(compute, [Gate(Z, (qubits[-1],), tuple(qubits[:-1]))])


def _relative_toffoli(first: int, second: int, target: int) -> list[Gate]:
    """Margolus's gate: three CNOTs, with stray signs that cancel when it is undone."""
    up, down = (Gate(rotation(Y, sign * math.pi / 4), (target,)) for sign in (1, -1))
    outer = Gate(X, (target,), (second,))
    inner = Gate(X, (target,), (first,))
    return [up, outer, up, inner, down, outer, down]


def _ccz_on_line(left: int, middle: int, right: int) -> list[Gate]:
    """Eight CNOTs between neighbours visit all seven parities, and move no qubit."""

    def turn(qubit: int, parity: int) -> Gate:
        return Gate(phase(math.pi / 4 * (1 if parity.bit_count() & 1 else -1)), (qubit,))

    parities = {left: 1, middle: 2, right: 4}
    gates = [turn(*item) for item in parities.items()]
    seen = set(parities.values())
    for control, target in [(left, middle), (middle, right)] * 4:
        gates.append(Gate(X, (target,), (control,)))
        parities[target] ^= parities[control]
        if parities[target] not in seen:
            seen.add(parities[target])
            gates.append(turn(target, parities[target]))
    return gates
