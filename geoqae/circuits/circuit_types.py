"""The types of what can be given as a circuit.

The core imports no framework, so their circuits are described by the attributes that mark them.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Protocol

from geoqae._text import PathLike
from geoqae.circuits.builder import CircuitBuilder
from geoqae.circuits.circuit import Circuit


class CirqCircuit(Protocol):
    def all_operations(self) -> object: ...


class BraketCircuit(Protocol):
    @property
    def instructions(self) -> object: ...


class QiskitCircuit(Protocol):
    @property
    def num_qubits(self) -> int: ...


class PennyLaneTape(Protocol):
    @property
    def wires(self) -> object: ...


PennyLaneFunction = Callable[[], object]

CircuitSource = (
    PathLike
    | CirqCircuit
    | BraketCircuit
    | QiskitCircuit
    | PennyLaneTape
    | PennyLaneFunction
    | Circuit
    | CircuitBuilder
)
QubitLabels = Hashable | Iterable[Hashable]
