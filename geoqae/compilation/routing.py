"""Fits gates to a device's edges with Qiskit's router, and picks the best qubits for them."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as OpaqueGate
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import SabreLayout

from geoqae.circuits.circuit import SWAP, Gate
from geoqae.compilation.target import Target

_PLACEMENTS_TRIED = 20_000


class Routed(NamedTuple):
    """Stages of gates on qubits 0 to `width` − 1. Each swap's matrix is `SWAP` itself.

    Attributes:
        layouts: Where each logical qubit is after each stage.
    """

    width: int
    stages: list[list[Gate]]
    layouts: list[list[int]]


class Router:
    """Routes on the largest connected part of a device."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._graph = rustworkx.PyGraph(multigraph=False)
        nodes = {qubit: self._graph.add_node(qubit) for qubit in target.gate_errors}
        self._graph.add_edges_from_no_data([(nodes[a], nodes[b]) for a, b in target.usable_edges])
        largest = max(rustworkx.connected_components(self._graph), key=len)
        self._graph = self._graph.subgraph(sorted(largest))
        self.size: int = self._graph.num_nodes()
        self.all_to_all: bool = self._graph.num_edges() == self.size * (self.size - 1) // 2
        self._coupling = CouplingMap(list(self._graph.edge_list()))
        self._coupling.make_symmetric()

    def route(self, stages: Sequence[Sequence[Gate]], width: int, seed: int) -> Routed:
        """Inserts swaps. No gate moves from one stage to another."""
        if self.all_to_all or width == 1:
            return Routed(
                width, [list(stage) for stage in stages], [list(range(width))] * len(stages)
            )
        gates: list[Gate] = []
        skeleton = QuantumCircuit(width)
        for stage in stages:
            for gate in stage:
                skeleton.append(OpaqueGate("slot", len(gate.qubits), [len(gates)]), gate.qubits)
                gates.append(gate)
            skeleton.barrier()
        sabre = SabreLayout(
            self._coupling, seed=seed, max_iterations=4, swap_trials=4, layout_trials=8
        )
        routed = PassManager([sabre]).run(skeleton)
        numbers = {qubit: i for i, qubit in enumerate(routed.layout.initial_index_layout()[:width])}
        layout = list(range(width))
        result = Routed(0, [[]], [])
        for instruction in routed.data:
            if instruction.name == "barrier":
                result.stages.append([])
                result.layouts.append(layout)
                continue
            sites = (routed.find_bit(qubit).index for qubit in instruction.qubits)
            qubits = tuple(numbers.setdefault(site, len(numbers)) for site in sites)
            if instruction.name == "swap":
                result.stages[-1].append(Gate(SWAP, qubits))
                moves = dict(zip(qubits, qubits[::-1], strict=True))
                layout = [moves.get(site, site) for site in layout]
            else:
                gate = gates[round(instruction.params[0])]
                result.stages[-1].append(gate.renamed(dict(zip(gate.qubits, qubits, strict=True))))
        return Routed(len(numbers), result.stages[:-1], result.layouts)

    def place(self, gates: Sequence[Gate], width: int, measured: Sequence[int]) -> list[int]:
        """The device's qubits, one for each of `width`, on which routed gates have least error."""
        target = self._target
        pairs = Counter(tuple(sorted(gate.qubits)) for gate in gates if len(gate.qubits) == 2)
        uses = Counter(qubit for gate in gates for qubit in gate.qubits)

        def error(sites: list[int]) -> float:
            return (
                sum(
                    count * target.edge_error(sites[a], sites[b]) for (a, b), count in pairs.items()
                )
                + sum(count * target.gate_errors[sites[qubit]] for qubit, count in uses.items())
                + sum(target.readout_errors[sites[qubit]] for qubit in measured)
            )

        pattern = rustworkx.PyGraph()
        pattern.add_nodes_from(range(width))
        pattern.add_edges_from_no_data(list(pairs))
        matches = rustworkx.vf2_mapping(
            self._graph, pattern, subgraph=True, induced=False, id_order=self.all_to_all
        )
        placements = (
            [self._graph[node] for node in sorted(match, key=match.__getitem__)]
            for match in islice(matches, _PLACEMENTS_TRIED // (20 if self.all_to_all else 1))
        )
        return min(placements, key=error)
