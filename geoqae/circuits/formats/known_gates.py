"""The standard meaning of well-known gates that an OpenQASM 2 file uses without defining them."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qiskit import qasm2
from qiskit.circuit import Gate, library

from geoqae.circuits.circuit import X, Y, Z, rotation
from geoqae.circuits.formats.from_qiskit import RESET_IN_A_GATE

Constructor = Callable[..., Any]

# Quantinuum's hqslib1.inc names these with capitals, which OpenQASM 2 does not allow.
_QUANTINUUM = {"U1q": "u1q", "Rz": "rz", "RZZ": "rzz", "ZZ": "zzmax", "Rxxyyzz": "rxxyyzz"}
IN_TURNS = ("gpi", "gpi2", "ms")  # IonQ's angles are in turns
_QUARTER = math.pi / 2


def _pair_rotation(first: Any, second: Any, angle: float) -> Any:
    return rotation(np.kron(first, second), angle)


def _fsim(theta: float, phi: float) -> Any:
    matrix = library.XXPlusYYGate(2 * theta).to_matrix() @ np.diag([1, 1, 1, np.exp(-1j * phi)])
    return library.UnitaryGate(matrix)


def _xxyyzz(*angles: float) -> Any:
    x, y, z = (_pair_rotation(p, p, angle) for p, angle in zip((X, Y, Z), angles, strict=True))
    return library.UnitaryGate(x @ y @ z)


def _molmer_sorensen(first: float, second: float, angle: float = 0.25) -> Any:
    axes = [X * math.cos(math.tau * t) + Y * math.sin(math.tau * t) for t in (second, first)]
    return library.UnitaryGate(_pair_rotation(axes[0], axes[1], math.tau * angle))


# By name and number of angles, since tools give one name to gates with and without them.
_KNOWN: dict[tuple[str, int], Constructor] = {
    **{
        (name, len(gate.params)): gate.base_class
        for name, gate in library.get_standard_gate_name_mapping().items()
        if isinstance(gate, Gate) and gate.num_qubits
    },
    (RESET_IN_A_GATE, 0): partial(Gate, RESET_IN_A_GATE, 1, []),
    ("cnot", 0): library.CXGate,
    ("v", 0): library.SXGate,
    ("vdg", 0): library.SXdgGate,
    ("ct", 0): partial(library.CPhaseGate, _QUARTER / 2),
    ("cphase", 1): library.CPhaseGate,
    ("csxdg", 0): lambda: library.SXdgGate().control(annotated=False),
    ("u1q", 2): library.RGate,
    ("prx", 2): library.RGate,
    ("rxpi", 0): partial(library.RXGate, math.pi),
    ("rxpi2", 0): partial(library.RXGate, _QUARTER),
    ("rxpi2dg", 0): partial(library.RXGate, -_QUARTER),
    ("xx", 0): partial(library.RXXGate, _QUARTER),
    ("yy", 0): partial(library.RYYGate, _QUARTER),
    ("zz", 0): partial(library.RZZGate, _QUARTER),
    ("zzmax", 0): partial(library.RZZGate, _QUARTER),
    ("rxxyyzz", 3): _xxyyzz,
    ("xy", 1): lambda angle: library.XXPlusYYGate(-angle),
    ("iswapmax", 0): library.iSwapGate,
    ("sqisw", 0): partial(library.XXPlusYYGate, -_QUARTER),
    ("fsim", 2): _fsim,
    ("syc", 0): partial(_fsim, _QUARTER, math.pi / 6),
    ("sycamore", 0): partial(_fsim, _QUARTER, math.pi / 6),
    ("gpi", 1): lambda turns: library.RGate(math.pi, math.tau * turns),
    ("gpi2", 1): lambda turns: library.RGate(_QUARTER, math.tau * turns),
    ("ms", 2): _molmer_sorensen,
    ("ms", 3): _molmer_sorensen,
}
_STATEMENT = re.compile(r"(?:^|(?<=[;{}]))\s*(opaque\s+)?(\w+)\s*(?:\(([^;{]*)\))?([^;{}()]*);")


def without_quantinuum_names(text: str) -> str:
    if "hqslib1" not in text:
        return text
    text = re.sub(r'include\s*"qelib1.inc"\s*;', "", text)
    text = re.sub(r'"hqslib1(_dev)?\.inc"', '"qelib1.inc"', text)
    return re.sub(rf"\b({'|'.join(_QUANTINUUM)})\b", lambda match: _QUANTINUUM[match[0]], text)


def instructions_for(text: str) -> list[Any]:
    """What Qiskit's reader needs beside `text` and its includes. A file's own definition wins."""
    own = set(re.findall(r"\b(?:gate|qreg|creg)\s+(\w+)", text))
    found = {
        gate.name: gate
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        if gate.name not in own and gate.name != "delay"
    }
    seen = own | set(found)
    for match in _STATEMENT.finditer(text):
        _, name, angles, qubits = match.groups()
        if name in seen:
            continue
        seen.add(name)
        count = angles.count(",") + 1 if angles and angles.strip() else 0
        width = qubits.count(",") + 1
        constructor = _constructor(name, count, width)
        if constructor and constructor(*[0.0] * count).num_qubits == width:
            found[name] = qasm2.CustomInstruction(name, count, width, constructor, builtin=True)
    return list(found.values())


def _constructor(name: str, angles: int, width: int) -> Constructor | None:
    if re.fullmatch(r"delay(_\d+)?", name):
        return lambda *duration: library.Barrier(1)
    if width > 1 and (name, angles) in (("mcx", 0), ("mcx_gray", 0)):
        return partial(library.MCXGate, width - 1)
    if width > 1 and (name, angles) in (("mcphase", 1), ("mcp", 1), ("ccp", 1)):
        return lambda angle: library.MCPhaseGate(angle, width - 1)
    return _KNOWN.get((name, angles))
