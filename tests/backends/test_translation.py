"""Any input on any adapter follows sin²((2n+1)θ), with θ from the source's own simulator."""

import braket.circuits as bk
import cirq
import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings, strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import library
from qiskit.quantum_info import Statevector
from scipy.stats import unitary_group

import geoqae as gq
from support import SIMULATORS, amplified, coin, example

ADAPTERS = [*SIMULATORS, "qiskit:statevector", "qiskit:aer", "pennylane:default.qubit", "model"]
MIXED = ["cirq:density_matrix", "pennylane:default.mixed", "braket:braket_dm"]


def random_steps(rng, width, makers):
    """Each maker takes its qubits and an angle. Every qubit is touched first."""
    usable = [(size, make) for size, make in makers if size <= width]
    steps = [makers[0][1]([qubit], rng.uniform(0, 3)) for qubit in range(width)]
    for index in rng.integers(len(usable), size=rng.integers(1, 9)):
        size, make = usable[index]
        steps.append(make(rng.permutation(width)[:size].tolist(), rng.uniform(-3, 3)))
    return steps


def unitary(rng, qubits):
    return unitary_group.rvs(2**qubits, random_state=rng)


def from_qiskit(rng, width, exportable=False):
    custom = QuantumCircuit(2, global_phase=0 if exportable else 0.7, name="custom")
    custom.h(0)
    custom.crx(0.4, 0, 1)
    makers = [
        (1, lambda q, a: (library.RYGate(a), q)),
        (1, lambda q, a: (library.SXGate().inverse(), q)),
        (2, lambda q, a: (library.RZZGate(a), q)),
        (2, lambda q, a: (library.CUGate(a, 1, 2, 0.3), q)),
        (2, lambda q, a: (custom.to_gate(), q)),
        (3, lambda q, a: (library.CSwapGate(), q)),
        (3, lambda q, a: (library.CCXGate(), q)),
    ]
    if not exportable:
        makers += [
            (3, lambda q, a: (custom.to_gate().control(1, annotated=False).inverse(), q)),
            (3, lambda q, a: (library.UnitaryGate(unitary(rng, 3)), q)),
            (3, lambda q, a: (library.RYGate(a).control(2, ctrl_state=1, annotated=False), q)),
            (3, lambda q, a: (library.CUGate(a, 1, 2, 0.3).control(1, annotated=True), q)),
            (2, lambda q, a: (library.StatePreparation(unitary(rng, 2)[0]), q)),
            (4, lambda q, a: (library.QFTGate(4), q)),
            (4, lambda q, a: (library.MCXGate(3, ctrl_state=5), q)),
        ]
    circuit = QuantumCircuit(width)
    for step in random_steps(rng, width, makers):
        circuit.append(*step)
    return circuit, list(range(width)), Statevector(circuit).reverse_qargs().probabilities()


def from_cirq(rng, width, exportable=False):
    labels = sorted(cirq.NamedQubit(name) for name in "vwxyz"[:width])

    def on(gate):
        return lambda q, a: gate(a).on(*(labels[i] for i in q))

    def nested(q, a):
        inner = cirq.FrozenCircuit(cirq.rx(a)(labels[q[0]]), cirq.CZ(labels[q[0]], labels[q[1]]))
        return cirq.CircuitOperation(inner, repetitions=-2)

    makers = [
        (1, on(cirq.ry)),
        (1, on(lambda a: cirq.X**-0.5)),
        (2, on(lambda a: cirq.CNOT)),
        (3, on(lambda a: cirq.CCZ)),
    ]
    if not exportable:
        makers += [
            (2, on(lambda a: cirq.FSimGate(a, 0.3))),
            (2, nested),
            (3, on(lambda a: cirq.CCX**a)),
            (3, on(lambda a: cirq.MatrixGate(unitary(rng, 2)).controlled(control_values=[0]))),
            (3, on(lambda a: cirq.QuantumFourierTransformGate(3) ** -1)),
            (4, on(lambda a: cirq.QuantumFourierTransformGate(3).controlled())),
            (4, on(lambda a: (cirq.Y**a).controlled(3, control_values=[1, 0, 1]))),
        ]
    circuit = cirq.Circuit(random_steps(rng, width, makers))
    state = cirq.Simulator(dtype=np.complex128).simulate(circuit, qubit_order=labels)
    return circuit, labels, np.abs(state.final_state_vector) ** 2


def from_braket(rng, width, exportable=False):
    labels = [0, 2, 3, 7, 9][:width] if not exportable else list(range(width))

    def on(name, angles=0, controls=0, **more):
        def make(q, a):
            qubits = [labels[i] for i in q]
            control = {"control": qubits[:controls]} if controls else {}
            return getattr(bk.Circuit(), name)(
                *qubits[controls:], *[a, 0.4, 1.1][:angles], **control, **more
            )

        return make

    plain = {
        "si": 1,
        "ti": 1,
        "v": 1,
        "vi": 1,
        "cv": 2,
        "iswap": 2,
        "ecr": 2,
        "cy": 2,
        "ccnot": 3,
        "cswap": 3,
    }
    pairs = "xx yy zz xy pswap cphaseshift cphaseshift00 cphaseshift01 cphaseshift10"
    makers = [
        (1, on("ry", 1)),
        *((size, on(name)) for name, size in plain.items()),
        *((2, on(name, 1)) for name in pairs.split()),
        *(
            (1, on(name, angles))
            for name, angles in {"gpi": 1, "gpi2": 1, "prx": 2, "u": 3, "phaseshift": 1}.items()
        ),
        (2, on("ms", 3)),
        (3, on("rx", 1, controls=2, control_state="01")),
        (2, on("v", controls=1)),
        (1, on("t", power=-2)),
        (
            2,
            lambda q, a: bk.Circuit().unitary(
                matrix=unitary(rng, 2), targets=[labels[i] for i in q]
            ),
        ),
    ]
    circuit = bk.Circuit().add(random_steps(rng, width, makers)).h(labels)
    # Braket's simulator misapplies some controls, and `to_unitary` reverses mixed control states.
    # So the truth is the matrix of the same circuit, with X gates around each control on 0.
    truth = bk.Circuit()
    for step in circuit.instructions:
        on_zero = [q for q, bit in zip(step.control, step.control_state, strict=True) if not bit]
        flips = [bk.Instruction(bk.gates.X(), qubit) for qubit in on_zero]
        plain = bk.Instruction(step.operator, step.target, control=step.control, power=step.power)
        truth.add([*flips, plain, *flips])
    return circuit, labels, np.abs(truth.to_unitary()[:, 0]) ** 2


def from_pennylane(rng, width, exportable=False):
    labels = ["b", 3, "a", 0, "aux"][:width] if not exportable else list(range(width))

    def on(make):
        return lambda q, a: make([labels[i] for i in q], a)

    makers = [
        (1, on(lambda w, a: qp.RY(a, w))),
        (2, on(lambda w, a: qp.CRot(a, 1, 2, w))),
        (3, on(lambda w, a: qp.Toffoli(w))),
    ]
    if not exportable:
        makers += [
            (2, on(lambda w, a: qp.adjoint(qp.IsingXY(a, w)))),
            (2, on(lambda w, a: qp.ctrl(qp.GlobalPhase(a, w[1]), w[0]))),
            (2, on(lambda w, a: qp.pow(qp.SWAP(w), 0.5))),
            (3, on(lambda w, a: qp.adjoint(qp.QFT(w)))),
            (3, on(lambda w, a: qp.QubitUnitary(unitary(rng, 3), w))),
            (3, on(lambda w, a: qp.StronglyEntanglingLayers(rng.normal(size=(1, 3, 3)), w))),
            (4, on(lambda w, a: qp.ctrl(qp.GroverOperator(w[1:]), w[0], control_values=[0]))),
            (4, on(lambda w, a: qp.MultiControlledX(w, control_values=[1, 0, 1]))),
        ]
    steps = random_steps(rng, width, makers)
    if not exportable:
        steps.insert(0, qp.StatePrep(unitary(rng, width)[0], labels))
    own = qp.execute(
        [qp.tape.QuantumScript(steps, [qp.probs(labels)])], qp.device("default.qubit")
    )[0]
    return qp.tape.QuantumScript(steps), labels, own


def exported(source, dump):
    def make(rng, width):
        circuit, _, own = source(rng, width, exportable=True)
        with open("exported.qasm", "w") as file:
            file.write(dump(circuit))
        return "exported.qasm", list(range(width)), own

    return make


SOURCES = {
    "qiskit": from_qiskit,
    "cirq": from_cirq,
    "braket": from_braket,
    "pennylane": from_pennylane,
    "qiskit's OpenQASM 2": exported(from_qiskit, qasm2.dumps),
    "qiskit's OpenQASM 3": exported(from_qiskit, qasm3.dumps),
    "cirq's OpenQASM 2": exported(
        from_cirq, lambda c: cirq.qasm(c, args=cirq.QasmArgs(precision=15))
    ),
    "cirq's OpenQASM 3": exported(
        from_cirq, lambda c: cirq.qasm(c, args=cirq.QasmArgs(precision=15, version="3.0"))
    ),
    "braket's OpenQASM 3": exported(from_braket, lambda c: c.to_ir("OPENQASM").source),
    "pennylane's OpenQASM 2": exported(from_pennylane, qp.to_openqasm),
}


def random_problem(source, seed, width):
    rng = np.random.default_rng(seed)
    circuit, labels, own = SOURCES[source](rng, width)
    objective = rng.permutation(width)[: rng.integers(1, width + 1)].tolist()
    size = 2 ** len(objective)
    good = [
        format(i, f"0{len(objective)}b") for i in rng.permutation(size)[: rng.integers(1, size + 1)]
    ]
    readings = ["".join(format(i, f"0{width}b")[q] for q in objective) for i in range(2**width)]
    probability = sum(p for p, reading in zip(own, readings, strict=True) if reading in good)
    return gq.Problem(circuit, [labels[q] for q in objective], good), probability


@pytest.mark.parametrize("source", SOURCES)
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), width=st.integers(1, 5), depth=st.integers(0, 40))
def test_every_source_on_every_adapter(source, seed, width, depth):
    problem, probability = random_problem(source, seed, width)
    for spec in ADAPTERS:
        found = gq.backend(spec).hit_probability(problem, depth)
        assert found == pytest.approx(amplified(probability, depth), abs=1e-9), spec


@pytest.mark.parametrize("spec", [*ADAPTERS[:-1], *MIXED])
@settings(max_examples=8)
@given(
    seed=st.integers(0, 10**6), width=st.integers(1, 5), source=st.sampled_from(["cirq", "qiskit"])
)
def test_gate_by_gate_agrees_with_the_formula_and_so_with_fusing(spec, seed, width, source):
    problem, probability = random_problem(source, seed, width)
    for fuse in (False, True):
        found = gq.backend(spec, fuse=fuse).hit_probability(problem, 2)
        assert found == pytest.approx(amplified(probability, 2), abs=1e-9)


def test_braket_gets_no_gate_that_its_simulator_misapplies():
    problem, probability = random_problem("cirq", 0, 5)
    found = gq.backend("braket:braket_sv", fuse=False).hit_probability(problem, 1)
    assert found == pytest.approx(amplified(probability, 1), abs=1e-9)


def test_gate_error_is_one_channel_in_all_frameworks_fused_or_not():
    problem, probability = random_problem("cirq", 6, 3)
    found = [
        gq.backend(spec, gate_error=0.01, fuse=fuse).hit_probability(problem, 3)
        for spec in MIXED
        for fuse in (True, False)
    ]
    assert found == pytest.approx([found[0]] * 6, abs=1e-9)
    assert abs(found[0] - amplified(probability, 3)) > 1e-3


@pytest.mark.parametrize("spec", MIXED)
def test_gate_error_on_two_qubits_has_a_closed_form(spec):
    # U has two CNOTs and an iterate five two-qubit gates; on two qubits each channel is global.
    seen = (1 - 0.01 * 16 / 15) ** (2 + 5 * 7)
    found = gq.backend(spec, gate_error=0.01).hit_probability(example(), 7)
    assert found == pytest.approx(seen * amplified(0.31, 7) + (1 - seen) / 2, abs=1e-9)


@pytest.mark.parametrize("spec", ADAPTERS)
def test_a_depth_of_ten_million_keeps_its_precision(spec):
    assert gq.backend(spec).hit_probability(coin(0.2), 10**7) == pytest.approx(
        amplified(0.2, 10**7), abs=1e-6
    )


@pytest.mark.parametrize("spec", SIMULATORS)
def test_too_wide_to_fuse(spec):
    circuit = QuantumCircuit(11)
    circuit.ry(1.0, 0)
    for qubit in range(10):
        circuit.cx(qubit, qubit + 1)
    found = gq.backend(spec).hit_probability(gq.Problem(circuit, [10]), 2)
    assert found == pytest.approx(np.sin(2.5) ** 2, abs=1e-9)
