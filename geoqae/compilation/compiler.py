"""Compiles a problem once for a target, into blocks that are then repeated as they are.

The iterate is a mirror image of itself: out from the centre of one reflection, through U, to
the centre of the other, and back. So only the way out is routed, and the way back undoes its
swaps at no further cost. U is cut in two, and the block runs from cut to cut, which puts both
reflections inside it, where their gates can merge with U's.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoqae.circuits.circuit import (
    SWAP,
    Gate,
    expanded,
    inverse,
)
from geoqae.circuits.formats.synthesis import synthesise
from geoqae.circuits.grover import good_cubes
from geoqae.circuits.problem import Problem
from geoqae.circuits.simulation import evolve, zero_state
from geoqae.compilation.reflections import Style, reflect
from geoqae.compilation.routing import Router
from geoqae.compilation.target import Target
from geoqae.compilation.trimming import trimmed
from geoqae.errors import ConversionError, InputError

TOLERANCE = 1e-7  # on the distance between a compiled state and its source's
MAX_CHECKED_QUBITS = 20
MAX_GATES = 50_000
_MOST_TRIES = 64
_EFFORT = 6000  # in gates: the larger U is, the fewer candidates are tried


@dataclass(frozen=True, eq=False)
class Compiled:
    """Depth n is `head`, then `block` n times, then `tail`, all in one-qubit gates and CZs.

    Attributes:
        sites: The device's qubit for each qubit that the gates name.
        measured: Where the objective qubits are at the end.
    """

    target: Target
    head: Sequence[Gate]
    block: Sequence[Gate]
    tail: Sequence[Gate]
    sites: Sequence[int]
    measured: Sequence[int]


class _Candidate(NamedTuple):
    width: int
    head: list[Gate]
    block: list[Gate]
    tail: list[Gate]
    layout: list[int]


def entanglers(gates: Sequence[Gate]) -> int:
    return sum(len(gate.qubits) == 2 for gate in gates)


def check_length(problem: Problem) -> None:
    if problem.circuit.size > MAX_GATES:
        raise InputError(
            f"The circuit has {problem.circuit.size:,} gates, over the limit of {MAX_GATES:,} "
            "for a device: shorten it, or use a simulator."
        )


def compile_problem(problem: Problem, target: Target, max_width: int | None = None) -> Compiled:
    """The checked candidate with the fewest two-qubit gates in an iterate, on its best qubits.

    Raises:
        InputError: If the problem is too wide or too long for the target.
        ConversionError: If no candidate agrees with its source.
    """
    check_length(problem)
    source = trimmed(problem)
    router = Router(target)
    room = min(router.size, max_width or router.size)
    if source.width > room:
        raise InputError(
            f"The problem needs {source.width} connected qubits, over this backend's limit of "
            f"{room}: use fewer qubits, or another backend."
        )
    checkable = source.width <= MAX_CHECKED_QUBITS
    room = min(room, MAX_CHECKED_QUBITS) if checkable else room
    # Level 3 rounds tiny rotations away. Level 0 does not, so it is the fallback.
    for level in (3, 0) if checkable else (0,):
        candidates = [c for c in _candidates(source, router, room, level) if c.width <= room]
        candidates.sort(key=lambda c: (entanglers(c.block), c.width, entanglers(c.head + c.tail)))
        for draft in candidates[:6]:
            head, tail = (synthesise(end, draft.width, level) for end in (draft.head, draft.tail))
            best = draft._replace(head=head, tail=tail)
            if not checkable or _agrees(best, source):
                measured = [best.layout[qubit] for qubit in source.objective]
                gates = best.head + best.block * 10 + best.tail
                sites = router.place(gates, best.width, measured)
                return Compiled(target, best.head, best.block, best.tail, sites, measured)
    raise ConversionError(
        "No compiled block agrees with the circuit within this backend's qubits: write its matrix "
        "gates in terms of standard ones, or use another backend."
    )


def _styles(width: int, room: int, all_to_all: bool) -> list[Style]:
    styles = [Style(width)]
    if width == 3 and not all_to_all:
        styles += [Style(3, on_line=True), Style(2)]
    elif width > 3:
        spares = room - width
        fewest_spares = Style(max(3, width - 2 * spares), in_threes=width > 4 and spares > 0)
        routable = [Style(3), Style(3, on_line=True), Style(2), Style(2, as_tree=True)]
        routable += [Style(4, on_line=True)] if spares < width - 3 else []
        styles = [fewest_spares, *([] if all_to_all else routable), *styles]
    return list(dict.fromkeys(style for style in styles if width + style.spares(width) <= room))


def _candidates(source: Problem, router: Router, room: int, level: int) -> Iterator[_Candidate]:
    width = source.width
    cubes = good_cubes(source.objective, source.good)
    gates = synthesise(source.circuit.operations, width, level)
    styles = _styles(width, room, router.all_to_all)
    rng = np.random.default_rng(0)
    tries = 1 if width <= 2 else max(len(styles), min(_MOST_TRIES, _EFFORT // (len(gates) + 30)))
    # A cut between gates on different pairs splits nothing that could have been merged.
    pairs = [(i, set(gate.qubits)) for i, gate in enumerate(gates) if len(gate.qubits) == 2]
    cuts = [i for (_, before), (i, after) in itertools.pairwise(pairs) if before != after]
    centres: dict[tuple[object, ...], list[Gate]] = {}

    def basic(centre: list[Gate], total: int) -> list[Gate]:
        key = (total, *((gate.qubits, gate.matrix.tobytes()) for gate in centre))
        if key not in centres:
            centres[key] = synthesise(centre, total, level)
        return centres[key]

    for seed, style in zip(range(tries), itertools.cycle(styles)):
        order = rng.permutation(width).tolist()
        if pairs and seed // len(styles) % 2 == 0:  # the centre can then merge with U's first gate
            order.sort(key=lambda qubit: qubit in pairs[0][1])
        total = width + style.spares(width)
        cut = len(gates) if width <= 2 else int(rng.choice(cuts or [0, len(gates)]))
        zero = reflect([dict.fromkeys(range(width), 0)], order, width, style)
        good = reflect(cubes, order, width, style)
        stages = [
            basic(zero.centre, total),
            expanded(inverse(zero.compute)),
            gates[:cut],
            gates[cut:],
            good.compute,
            basic(good.centre, total),
        ]
        routed = router.route(stages, total, seed)
        centre, uncompute, head, tail, compute, other_centre = routed.stages
        way_back = [*_swaps(centre), *uncompute, *head, *tail, *compute, *_swaps(other_centre)]
        block = [*tail, *compute, *other_centre, *inverse(way_back), *centre, *uncompute, *head]
        cycle = synthesise(block, routed.width, level)
        yield _Candidate(routed.width, head, cycle, tail, routed.layouts[3])


def _swaps(gates: Sequence[Gate]) -> list[Gate]:
    return [gate for gate in gates if gate.matrix is SWAP]


def _agrees(candidate: _Candidate, source: Problem) -> bool:
    """Compares states at depths 0, 1 and 2. The run never leaves the plane that these span."""
    ours = evolve(zero_state(candidate.width), candidate.head)
    names = candidate.layout
    theirs = evolve(
        zero_state(candidate.width), [gate.renamed(names) for gate in source.circuit.gates]
    )
    iterate = [gate.renamed(names) for gate in source.iterate.gates]
    for depth in range(3):
        if depth:
            ours, theirs = evolve(ours, candidate.block), evolve(theirs, iterate)
        final = evolve(ours, candidate.tail)
        if np.linalg.norm(final - np.vdot(theirs, final) * theirs) > TOLERANCE:
            return False
    return True
