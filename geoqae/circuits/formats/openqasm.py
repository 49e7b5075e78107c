"""Reads OpenQASM 2 and 3 files through Qiskit, and finds the line of what it refuses."""

import bisect
import contextlib
import io
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from qiskit import qasm2, qasm3
from qiskit.circuit import Gate

from geoqae._text import PathLike, brief, read_text
from geoqae.circuits.builder import CircuitBuilder
from geoqae.circuits.formats.dialects import blank_comments, standard_qasm2, standard_qasm3
from geoqae.circuits.formats.from_qiskit import RESET_IN_A_GATE, read_qiskit
from geoqae.errors import InputError, UnsupportedCircuitError

MAX_MEGABYTES = 20
MAX_DECLARED_QUBITS = 10_000
_LACKING = (
    ", or it uses what Qiskit's importer lacks, such as const, def, functions in angles, or a "
    "loop's variable as an index: write those out"
)
_DECLARATION = re.compile(
    r"\bqreg\s+(\w+)\s*\[\s*(\d+)|\bqubit\b\s*(?:\[\s*(\d+)\s*\])?\s*(\w+)\s*;"
)


def read_qasm(path: PathLike) -> CircuitBuilder:
    if isinstance(path, str) and "OPENQASM" in path and ";" in path:
        raise InputError("This is OpenQASM text: write it to a file, and give the file's path.")
    text = blank_comments(read_text(path, max_megabytes=MAX_MEGABYTES).replace("\xa0", " "))
    if not text.strip():
        raise InputError(f"{path} is empty: give an OpenQASM 2 or 3 file.")
    folder = Path(path).parent
    try:
        return _read(text, folder)
    except UnsupportedCircuitError as error:
        raise UnsupportedCircuitError(
            f"{path}, line {_refused_line(text, folder)}: {error}"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(text: str, folder: Path) -> CircuitBuilder:
    names = _qubit_names(text)
    header = re.match(r"\s*OPENQASM\s+(\d)", text)
    version = header.group(1) if header else "2" if "qelib1.inc" in text else "3"
    source = standard_qasm2(text) if version == "2" else standard_qasm3(text)
    complaints = io.StringIO()
    try:
        if version == "2":
            circuit = qasm2.loads(
                source, include_path=[folder], custom_instructions=_legacy_gates(text)
            )
        else:
            with contextlib.redirect_stderr(complaints):  # the lexer prints its errors
                circuit = qasm3.loads(source)
    except Exception as error:  # the two importers raise many unrelated types
        cure = _LACKING if version == "3" and "unexpected" not in _cause(error) else ""
        raise InputError(f"it is not valid OpenQASM {version} ({_cause(error)}){cure}.") from None
    if not circuit.num_qubits:
        raise InputError("it declares no qubit.")
    if used := {int(number) for number in re.findall(r"\$(\d+)", text)}:
        names = [[f"${i}", i] if i in used else [] for i in range(circuit.num_qubits)]
    return read_qiskit(circuit, names if len(names) == circuit.num_qubits else None)


def _legacy_gates(text: str) -> list[Any]:
    """Qiskit's extra gates, except where the file gives the name a meaning of its own."""
    own = set(re.findall(r"\b(?:gate|qreg|creg)\s+(\w+)", text))
    reset = qasm2.CustomInstruction(RESET_IN_A_GATE, 0, 1, _reset_marker, builtin=True)
    return [reset, *(gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own)]


def _reset_marker() -> Any:
    return Gate(RESET_IN_A_GATE, 1, [])


def _cause(error: BaseException) -> str:
    inner: Any = error
    while inner is not None:
        for subject in (inner, *inner.args[:1]):
            if token := getattr(subject, "offendingToken", None):
                return f"line {token.line}: unexpected {token.text[:40]!r}"
        inner = inner.__cause__
    message = brief(error).strip("'\"")
    return re.sub(r"^(?:<input>:|L)?(\d+)[,:]C?\d+:", r"line \1:", message)


def _qubit_names(text: str) -> list[list[Hashable]]:
    """Each declared qubit's name, and its number in the order of declaration."""
    names: list[list[Hashable]] = []
    highest = max(map(int, re.findall(r"\$(\d{1,12})", text)), default=0)
    for match in _DECLARATION.finditer(text):
        name = match.group(1) or match.group(4)
        size = match.group(2) or match.group(3)
        highest = max(highest, len(names) + int(size or 1))
        if highest > MAX_DECLARED_QUBITS:
            break
        for label in [f"{name}[{i}]" for i in range(int(size))] if size else [name]:
            names.append([label, len(names)])
    if highest > MAX_DECLARED_QUBITS:
        raise InputError(f"it is over the limit of {MAX_DECLARED_QUBITS:,} qubits: declare fewer.")
    return names


def _refused_line(text: str, folder: Path) -> int:
    """Qiskit keeps no line numbers, so this bisects for the shortest start that is refused."""
    ends = [0]
    depth = 0
    for match in re.finditer(r"#pragma[^\n]*|[;{}]", text):
        depth += {"{": 1, "}": -1}.get(match.group(), 0)
        if depth == 0:
            ends.append(match.end())

    def is_refused(end: int) -> bool:
        try:
            _read(text[:end], folder)
        except InputError as error:
            return isinstance(error, UnsupportedCircuitError)
        return False

    start = ends[max(bisect.bisect_left(ends, True, key=is_refused) - 1, 0)]
    return text.count("\n", 0, len(text) - len(text[start:].lstrip())) + 1
