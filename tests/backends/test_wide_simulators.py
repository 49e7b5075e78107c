"""Past the matrix power: blocks, and a state that is carried from rung to rung."""

import pickle
import tracemalloc

import cirq
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import Operator, Statevector

import geoqae as gq
from geoqae.circuits.fusion import grouped, unitary_of
from support import SIMULATORS, amplified, coin

EXACT = [*SIMULATORS, "pennylane:default.qubit", "qiskit:statevector", "qiskit:aer"]


def tangled(width, seed, gates=40):
    """A loaded table, then gates with up to four controls."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    loaded = min(width, 8)
    table = rng.normal(size=2**loaded) + 1j * rng.normal(size=2**loaded)
    circuit.prepare_state(table, rng.permutation(width)[:loaded].tolist(), normalize=True)
    circuit.ry(1.0, range(width))
    for controls in rng.integers(min(5, width), size=gates).tolist():
        gate = library.UGate(*rng.uniform(0, 3, 3))
        gate = gate.control(controls, annotated=True) if controls else gate
        circuit.append(gate, rng.permutation(width)[: controls + 1].tolist())
    return circuit


@pytest.fixture(scope="module")
def wide():
    circuit = tangled(11, 1)
    return gq.Problem(circuit, [3, 10], "01"), Statevector(circuit).probabilities([3, 10])[2]


@pytest.mark.parametrize("spec", [*EXACT, "cirq:qsim"])
def test_rungs_in_any_order_follow_the_formula(spec, wide):
    problem, probability = wide
    backend = gq.backend(spec)
    for depth in (0, 1, 3, 2, 3):
        found = backend.hit_probability(problem, depth)
        assert found == pytest.approx(
            amplified(probability, depth), abs=1e-4 if "qsim" in spec else 1e-9
        )


@pytest.mark.parametrize("spec", [*SIMULATORS, "braket:braket_sv,fuse=false"])
def test_eighteen_qubits_agree_with_the_formula_within_four_states(spec):
    circuit = QuantumCircuit(18)
    circuit.ry(1.0, 0)
    circuit.cx(range(17), range(1, 18))
    problem = gq.Problem(circuit, [17])
    gq.backend(spec).hit_probability(problem, 1)  # imports and compiles
    tracemalloc.start()
    backend = gq.backend(spec)
    found = [backend.hit_probability(problem, depth) for depth in (1, 2)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(np.sin([1.5, 2.5]) ** 2, abs=1e-9)
    assert peak < 4.3 * 16 * 2**18


@pytest.mark.parametrize("spec", [*SIMULATORS, "braket:braket_dm"])
def test_the_switch_to_the_matrix_keeps_the_state(spec):
    circuit = tangled(7, 2)
    problem, probability = gq.Problem(circuit, [0]), Statevector(circuit).probabilities([0])[1]
    backend = gq.backend(spec)
    for depth in (1, 2, 9, 130, 131, 5000):
        found = backend.hit_probability(problem, depth)
        assert found == pytest.approx(amplified(probability, depth), abs=1e-7)


def test_cirq_runs_each_gate_of_the_deepest_rung_once(monkeypatch):
    simulate, ran = cirq.Simulator.simulate, []

    def counting(self, circuit, **keywords):
        ran.extend(circuit.all_operations())
        return simulate(self, circuit, **keywords)

    monkeypatch.setattr(cirq.Simulator, "simulate", counting)
    problem = gq.Problem(tangled(3, 3, gates=4), [0])
    schedule = gq.Schedule([0, 1, 2, 5, 8], [7, 1, 9, 2, 3])
    gq.estimate(problem, "cirq:simulator,fuse=false", schedule=schedule)
    assert len(ran) == len(problem.circuit.gates) + 8 * len(problem.iterate.gates)


def test_a_failure_halfway_up_leaves_no_wrong_state(monkeypatch):
    backend = gq.backend("cirq:simulator")
    backend.hit_probability(coin(0.2), 1)
    simulate = cirq.Simulator.simulate

    def failing(self, *arguments, **keywords):
        simulate(self, *arguments, **keywords)
        raise MemoryError

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(cirq.Simulator, "simulate", failing)
        backend.hit_probability(coin(0.2), 4)
    assert backend.hit_probability(coin(0.2), 4) == pytest.approx(amplified(0.2, 4))
    assert pickle.loads(pickle.dumps(backend)).hit_probability(coin(0.2), 0) == pytest.approx(0.2)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), width=st.integers(2, 6), most=st.integers(1, 5))
def test_groups_multiply_to_qiskits_own_operator(seed, width, most):
    circuit = tangled(width, seed, gates=15)
    del circuit.data[0]  # a prepared state fixes only one column
    operations = gq.Problem(circuit, [0]).circuit.operations
    ours, theirs = unitary_of(operations, width, most), Operator(circuit).reverse_qargs().data
    assert abs(np.vdot(ours, theirs)) == pytest.approx(2**width)
    for group in grouped(operations, most):
        assert len(group.qubits) <= most or len(group.operations) == 1
