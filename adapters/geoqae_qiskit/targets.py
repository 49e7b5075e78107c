"""A Qiskit `Target`, read into geoqae's."""

import itertools
from typing import Any

from geoqae import InputError
from geoqae.adapter import Target

_ENTANGLERS = {"cz": "cz", "ecr": "ecr", "cx": "cx", "rzz": "zz", "rxx": "xx", "iswap": "iswap"}
_FAMILIES = {"sx_rz": ("sx", "rz"), "rx_rz": ("rx", "rz"), "u": ("u",)}


def read_target(target: Any) -> Target:
    names = set(target.operation_names)
    qubits = range(target.num_qubits)
    entangler = next((name for name in _ENTANGLERS if name in names), None)
    family = next((family for family, gates in _FAMILIES.items() if names.issuperset(gates)), None)
    if entangler is None or family is None:
        raise InputError(
            f"The target's gates {sorted(names)} are not supported: it needs one of "
            f"{list(_ENTANGLERS)}, and sx and rz, rx and rz, or u."
        )

    def error(name: str, *sites: int) -> float:
        properties = target[name].get(sites) if name in names else None
        return float(getattr(properties, "error", None) or 0.0)

    pairs = target.qargs_for_operation_name(entangler) or itertools.permutations(qubits, 2)
    edges = {(a, b): error(entangler, a, b) for a, b in sorted(pairs)}
    # Of each two pulses and two virtual Z rotations, only the pulses have an error.
    gate_errors = {qubit: error(_FAMILIES[family][0], qubit) / 2 for qubit in qubits}
    readout = {qubit: error("measure", qubit) for qubit in qubits}
    return Target(
        family, _ENTANGLERS[entangler], gate_errors, readout, edges, calibrated=any(edges.values())
    )
