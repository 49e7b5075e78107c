"""Two small devices of our own making, as Braket capabilities documents.

Their figures are rounded from those that Braket published in May 2026 for IonQ Forte Enterprise
and for the better qubits of Rigetti Cepheus. They are not those devices.
"""

import itertools
import json
from typing import Any


def _header(name: str, version: str = "1") -> dict[str, Any]:
    return {"braketSchemaHeader": {"name": f"braket.device_schema.{name}", "version": version}}


def _device(
    shots: list[int], price: float, natives: list[str], edges: list[tuple[int, int]]
) -> dict[str, Any]:
    qubits = sorted({qubit for edge in edges for qubit in edge})
    graph = {str(q): [str(a + b - q) for a, b in edges if q in (a, b)] for q in qubits}
    program = {
        "version": ["1"],
        "actionType": "braket.ir.openqasm.program",
        "supportedOperations": natives,
        "supportedPragmas": ["verbatim"],
        "supportedResultTypes": [
            {"name": "Probability", "minShots": shots[0], "maxShots": shots[1]}
        ],
    }
    return {
        "service": {
            **_header("device_service_properties"),
            "executionWindows": [],
            "shotsRange": shots,
            "deviceCost": {"price": price, "unit": "shot"},
        },
        "action": {"braket.ir.openqasm.program": program},
        "deviceParameters": {},
        "paradigm": {
            **_header("gate_model_qpu_paradigm_properties"),
            "qubitCount": len(qubits),
            "nativeGateSet": natives,
            "connectivity": {
                "fullyConnected": 2 * len(edges) == len(qubits) * (len(qubits) - 1),
                "connectivityGraph": graph,
            },
        },
    }


def _ionq_style() -> dict[str, Any]:
    return {
        **_header("ionq.ionq_device_capabilities"),
        **_device(
            [100, 5000], 0.08, ["gpi", "gpi2", "zz"], list(itertools.combinations(range(8), 2))
        ),
        "provider": {
            **_header("ionq.ionq_provider_properties"),
            "fidelity": {"1Q": {"mean": 0.9999}, "2Q": {"mean": 0.993}, "spam": {"mean": 0.995}},
            "timing": {"T1": 100.0, "T2": 1.0},
        },
    }


def _rigetti_style() -> dict[str, Any]:
    edges = [(q, q + 1) for q in range(9) if q % 3 < 2] + [(q, q + 3) for q in range(6)]
    device = _device([10, 50_000], 0.000425, ["rx", "rz", "cz"], edges)
    sets = "braket.ir.openqasm.program_set"
    device["action"][sets] = {
        "version": ["1"],
        "actionType": sets,
        "maximumExecutables": 100,
        "maximumTotalShots": 200_000,
    }

    def fidelity(kind: str, value: float, **more: str) -> dict[str, Any]:
        return {"fidelityType": {"name": kind}, "fidelity": round(value, 6), **more}

    # The figures vary a little, so that there are better and worse qubits to choose from.
    qubits = {
        str(q): {
            "T1": {"value": 3e-5, "unit": "S"},
            "T2": {"value": 1e-5, "unit": "S"},
            "oneQubitFidelity": [
                fidelity("RANDOMIZED_BENCHMARKING", 0.9992 - 0.0001 * (q % 4)),
                fidelity("READOUT", 0.975 - 0.005 * (q % 3)),
            ],
        }
        for q in range(9)
    }
    pairs = {
        f"{a}-{b}": {
            "twoQubitGateFidelity": [
                fidelity(
                    "INTERLEAVED_RANDOMIZED_BENCHMARKING", 0.994 - 0.001 * (i % 5), gateName="CZ"
                )
            ]
        }
        for i, (a, b) in enumerate(edges)
    }
    standardized = {
        **_header("standardized_gate_model_qpu_device_properties"),
        "oneQubitProperties": qubits,
        "twoQubitProperties": pairs,
    }
    return {
        **_header("rigetti.rigetti_device_capabilities", "2"),
        **device,
        "standardized": standardized,
    }


PROFILES = {"ionq-style": json.dumps(_ionq_style()), "rigetti-style": json.dumps(_rigetti_style())}
