import functools
import itertools
import math
from pathlib import Path

import braket.circuits as bk
import cirq
import numpy as np
import pennylane as qp
import pytest
import sympy
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter

import geoqae as gq
from geoqae.circuits.formats.synthesis import narrowed
from support import EXAMPLE, SIMULATORS, amplified, coin, holds

ANGLE = 2 * math.asin(math.sqrt(0.2))
HEADER2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
HEADER3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'


def chance(problem, depth=0, spec="model"):
    return gq.backend(spec).hit_probability(problem, depth)


def qasm(text):
    Path("circuit.qasm").write_text(text)
    return "circuit.qasm"


@pytest.mark.parametrize("spec", [*SIMULATORS, "qiskit:statevector", "model"])
def test_faults_that_users_report_elsewhere(spec):
    lonely = QuantumCircuit(3)
    lonely.ry(ANGLE, 1)
    assert chance(gq.Problem(lonely, [1]), 0, spec) == pytest.approx(0.2)
    assert chance(gq.Problem(lonely, [1], good="0"), 0, spec) == pytest.approx(0.8)
    flipped = QuantumCircuit(2)
    flipped.x(0)
    assert chance(gq.Problem(flipped, [1, 0], good="01"), 0, spec) == pytest.approx(1)
    prepared = gq.Problem(lambda: qp.StatePrep(np.sqrt([0.8, 0.2]), 0), [0])
    assert chance(prepared, 1, spec) == pytest.approx(0.968)
    uniform = cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(3)))
    assert chance(gq.Problem(uniform, [0, 1, 2], "111"), 1, spec) == pytest.approx(0.78125)
    three = gq.Problem(uniform, [0, 1, 2], ["001", "110", "111"])
    assert gq.estimate(three, spec, epsilon=1e-4, seed=1).probability == pytest.approx(
        0.375, abs=5e-4
    )


@pytest.mark.parametrize("probability", [0, 1])
@pytest.mark.parametrize("spec", [*SIMULATORS, "model", "model,eta=0.01"])
def test_certain_outcomes_get_an_interval_that_holds_them(probability, spec):
    low, high = gq.estimate(coin(probability), spec, epsilon=0.01, seed=2).probability_interval
    assert low < high
    assert holds((low, high), probability)


@pytest.mark.parametrize(
    ("name", "objective", "probability"),
    [
        ("wstate_n3", [0], 0.33333486),
        ("qaoa_n3", [1], 0.35498275),
        ("vqe_n4", [0, 1, 2, 3], 0.06821949),
        ("adder_n10", [1], 1),
        ("adder_n10", ["cin[0]"], 0),
        ("braket_bell_n2", None, 0.5),
        ("cva_n9", ["$79", "$74", 71], 0.13287309),
        ("cva_n9", None, 0.13287309),
    ],
)
def test_public_circuits(shared, name, objective, probability):
    problem = gq.Problem(shared / "circuits" / f"{name}.qasm", objective)
    assert chance(problem) == pytest.approx(probability, abs=1e-8)


def test_every_set_of_good_strings_on_three_qubits():
    circuit, strings = QuantumCircuit(3), [format(i, "03b") for i in range(8)]
    ones = [0.2, 0.45, 0.7]
    for qubit, one in enumerate(ones):
        circuit.ry(2 * math.asin(math.sqrt(one)), qubit)
    backend = gq.backend("qiskit:statevector")
    for good in (c for size in range(1, 9) for c in itertools.combinations(strings, size)):
        exact = sum(
            math.prod(p if bit == "1" else 1 - p for p, bit in zip(ones, s, strict=True))
            for s in good
        )
        found = backend.hit_probability(gq.Problem(circuit, [0, 1, 2], good), 2)
        assert found == pytest.approx(amplified(exact, 2), abs=1e-9)


def test_reflections_grow_polynomially():
    def gates(width):
        circuit = QuantumCircuit(width)
        circuit.h(range(width))
        return len(
            narrowed(gq.Problem(circuit, range(width), ["0" * width, "1" * width]).iterate.gates)
        )

    assert gates(32) < 8 * gates(16)


def test_parity_of_ten_qubits_takes_ten_gates():
    circuit = QuantumCircuit(10)
    circuit.h(range(10))
    odd = [format(i, "010b") for i in range(1024) if i.bit_count() & 1]
    assert (
        sum(bool(gate.controls) for gate in gq.Problem(circuit, range(10), odd).iterate.gates) == 1
    )


def test_measured_qubits_are_the_default_objective():
    circuit = QuantumCircuit(3, 2)
    circuit.x(2)
    circuit.barrier()
    circuit.measure([0, 2], [1, 0])
    a, b = cirq.GridQubit(1, 2), cirq.GridQubit(0, 5)

    @qp.qnode(qp.device("default.qubit"))
    def node():
        qp.X("u")
        return qp.probs(["u", "v"])

    sources = [
        circuit,
        cirq.Circuit(cirq.X(a), cirq.measure(a, b)),
        bk.Circuit().x(4).i(1).measure([4, 1]),
        node,
    ]
    assert [chance(gq.Problem(source, good="10")) for source in sources] == pytest.approx([1] * 4)


def test_own_labels_and_work_qubits():
    register = QuantumRegister(2, "data")
    circuit = QuantumCircuit(register)
    circuit.initialize([0, 0, math.sqrt(0.2), math.sqrt(0.8)], register)
    assert (
        chance(gq.Problem(circuit, register[0]))
        == chance(gq.Problem(circuit, "data[0]"))
        == pytest.approx(0.8)
    )

    def with_work(angle):
        qp.RY(angle, "in")
        with qp.allocate(1, state="zero", restored=True) as (work,):
            qp.CNOT(["in", work])
            qp.CNOT([work, "out"])
            qp.CNOT(["in", work])

    problem = gq.Problem(functools.partial(with_work, ANGLE), "out")
    assert chance(problem, 1, "cirq:simulator") == pytest.approx(0.968)
    qubit = cirq.GridQubit(3, 4)
    prepared = cirq.Circuit(cirq.StatePreparationChannel(np.array([0.6, 0.8j]))(qubit))
    assert chance(gq.Problem(prepared, [(3, 4)])) == pytest.approx(0.64)


def test_a_qnode_with_bound_arguments():
    @qp.qnode(qp.device("default.qubit", wires=3))
    def node(angle):
        qp.RY(angle, 2)
        return qp.expval(qp.Z(2))

    assert chance(gq.Problem(functools.partial(node, ANGLE))) == pytest.approx(0.2)


def qiskit_with(*steps):
    circuit = QuantumCircuit(2, 1)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


Q = cirq.LineQubit(0)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qiskit_with(("h", 0), ("reset", 0)), "reset on 0 is a reset"),
        (lambda: qiskit_with(("rx", Parameter("t"), 0)), "rx on 0 has an unbound parameter"),
        (
            lambda: qiskit_with(("measure", 0, 0), ("cx", 0, 1)),
            "cx on 0, 1 acts on 0 after its measurement",
        ),
        (lambda: qiskit_with(("h", 0), ("initialize", [0, 1], 0)), "initialize on 0 is a reset"),
        (lambda: cirq.Circuit(cirq.H(Q), cirq.reset(Q)), "reset"),
        (lambda: cirq.Circuit(cirq.depolarize(0.1)(Q)), "depolarize.* is a channel"),
        (lambda: cirq.Circuit(cirq.rx(sympy.Symbol("t"))(Q)), "Rx.* unbound"),
        (
            lambda: cirq.Circuit(
                cirq.measure(Q, key="m"), cirq.X(Q + 1).with_classical_controls("m")
            ),
            "depends on a measurement",
        ),
        (lambda: bk.Circuit().h(0).bit_flip(0, 0.1), "BitFlip on 0 is a channel"),
        (lambda: bk.Circuit().rx(0, bk.FreeParameter("t")), "Rx on 0 has an unbound"),
        (lambda: lambda: qp.BitFlip(0.1, 0), "BitFlip.* is a channel"),
        (lambda: lambda: qp.measure(0, reset=True), "is a reset"),
        (lambda: lambda: qp.cond(qp.measure(0), qp.X)(1), "depends on a measurement"),
        (lambda: lambda angle: qp.RX(angle, 0), "unbound parameter.*angle"),
        (
            lambda: qasm(HEADER2 + "h q[0];\n// reset q[1];\n\nreset q[0];\nh q[1];"),
            "line 8: The operation reset on q\\[0\\]",
        ),
        (
            lambda: qasm(HEADER2 + "measure q[0] -> c[0];\nif (c==1) x q[1];"),
            "line 6: .*depends on a measurement",
        ),
        (
            lambda: qasm(HEADER3 + "c[0] = measure q[0];\nh q[1];\ncnot q[0],\n q[1];"),
            "line 7: .*cx on.*after its measurement",
        ),
        (lambda: qasm(HEADER3 + "input float w;\nrx(w) q[0];"), "line 6: .*rx.*unbound"),
        (
            lambda: qasm(HEADER3 + "h q[0];\n#pragma braket noise bit_flip(0.1) q[0]\n"),
            "line 6: .*bit_flip.*channel",
        ),
    ],
)
def test_what_has_no_inverse_is_refused_by_name(make, words):
    with pytest.raises(gq.UnsupportedCircuitError, match=words):
        gq.Problem(make(), [0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((EXAMPLE, [5]), "qubit 5 is not in the circuit: choose from q\\[0\\], q\\[1\\]"),
        ((EXAMPLE, [0, "q[0]"]), "distinct"),
        ((EXAMPLE, [0, 1], "1"), "each of the 2 objective qubits"),
        ((EXAMPLE, [0], []), "empty"),
        ((QuantumCircuit(2),), "name the objective"),
        ((lambda: (qp.CNOT([0, 1]), qp.expval(qp.X(0))),), "computational basis"),
        (("missing.qasm",), "Cannot read missing.qasm"),
        ((3.5,), "Cannot read a circuit from a float"),
    ],
)
def test_bad_problems(arguments, words):
    with pytest.raises(gq.InputError, match=words):
        gq.Problem(*arguments)


@pytest.mark.parametrize("header", [HEADER2, HEADER3])
@pytest.mark.parametrize("line", ["nonsense q[0];", "h q[0]] ;"])
def test_syntax_errors_name_their_line(header, line):
    with pytest.raises(gq.InputError, match=r"not valid OpenQASM.*line 5"):
        gq.Problem(qasm(f"{header}{line}\n"), [0])


def test_a_huge_register_is_refused_before_it_is_built():
    with pytest.raises(gq.InputError, match="limit of 10,000 qubits"):
        gq.Problem(qasm("OPENQASM 2.0;\nqreg q[2000000000];"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end):
    Path("saved.qasm").write_bytes(
        ("// café\n" + EXAMPLE.read_text()).replace("\n", end).encode(encoding)
    )
    assert gq.Problem("saved.qasm") == gq.Problem(EXAMPLE)


def test_loops_and_boxes_are_unrolled():
    text = HEADER3 + "for int i in [1:3] { ry(0.1 * i) q[0]; }\nbox { cx q[0], q[1]; }"
    assert chance(gq.Problem(qasm(text), [1])) == pytest.approx(math.sin(0.3) ** 2)


def test_a_gate_gets_its_arguments_in_the_order_written():
    text = HEADER3 + "gate g(theta, phi, unused) a { ry(theta) a; rz(phi) a; }\ng(1, 2, 3) q[0];"
    assert chance(gq.Problem(qasm(text), [0])) == pytest.approx(math.sin(0.5) ** 2)
