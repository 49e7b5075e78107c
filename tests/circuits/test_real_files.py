"""Circuits as other tools really write them."""

from pathlib import Path

import braket.circuits as bk
import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile

import geoqae as gq

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def file(text):
    Path("circuit.qasm").write_text(text)
    return "circuit.qasm"


def probability(*arguments):
    return gq.backend("model").hit_probability(gq.Problem(*arguments), 0)


def flat(circuit):
    return transpile(circuit, basis_gates=["u", "cx", "reset"], optimization_level=0)


@pytest.mark.parametrize(
    "form",
    [
        lambda circuit: circuit,
        QuantumCircuit.decompose,
        flat,
        lambda circuit: file(qasm2.dumps(circuit)),
        lambda circuit: file(qasm2.dumps(flat(circuit))),
        lambda circuit: file(qasm3.dumps(flat(circuit))),
    ],
)
def test_initialize_in_every_form(form):
    circuit = QuantumCircuit(2)
    circuit.initialize(np.sqrt([0.1, 0.2, 0.3, 0.4]))
    assert probability(form(circuit), [1]) == pytest.approx(0.7)


@pytest.mark.parametrize("header", [f"{QASM2}qreg q[2];", f"{QASM3}qubit[2] q;"])
def test_a_reset_in_a_gate_does_nothing_only_to_an_untouched_qubit(header):
    text = header + "gate load a { reset a; ry(1) a; }\nreset q; load q[0];\n"
    assert probability(file(text), [0]) == pytest.approx(np.sin(0.5) ** 2)
    with pytest.raises(gq.UnsupportedCircuitError, match=r"line 5: .*reset on q\[0\]"):
        gq.Problem(file(text + "load q[0];"), [0])


def test_the_frameworks_own_leading_resets():
    qubit = cirq.LineQubit(0)
    for circuit in (cirq.Circuit(cirq.reset(qubit), cirq.H(qubit)), bk.Circuit().reset(0).h(0)):
        assert probability(circuit) == pytest.approx(0.5)
