import itertools
import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector

import geoqae as gq
from geoqae.backends.native_compiler import NativeCompiler
from geoqae.compilation.compiler import compile_problem, entanglers
from geoqae.compilation.native_gates import ENTANGLERS, native_circuit
from geoqae.compilation.target import Target
from pulse_errors import angle_shift
from support import amplified, coin, example

LINE = [(q, q + 1) for q in range(7)]
GRID = [(q, q + 1) for q in range(9) if q % 3 < 2] + [(q, q + 3) for q in range(6)]
FULL = list(itertools.combinations(range(8), 2))


def target(edges, family="rx_rz", entangler="cz", errors=None):
    qubits = dict.fromkeys(sorted({q for edge in edges for q in edge}), 0.001)
    return Target(
        family, entangler, qubits, qubits, {edge: (errors or {}).get(edge, 0.01) for edge in edges}
    )


def chance(compiler, problem, depth, seed):
    """Qiskit's simulator on the native gates."""
    native = compiler.circuit(problem, depth, seed)
    used = sorted({q for gate in native.gates for q in gate.qubits})
    circuit = QuantumCircuit(len(used))
    for gate in native.gates:
        assert len(gate.qubits) == 1 or gate.qubits in compiler.target.edges
        circuit.unitary(gate.matrix, [used.index(q) for q in reversed(gate.qubits)])
    outcomes = Statevector(circuit).probabilities(
        [used.index(q) for q in reversed(native.measured)]
    )
    return sum(outcomes[int(reading, 2)] for reading in compiler.good_readings(problem, seed))


def random_problem(width, seed, good):
    circuit = random_circuit(width, 3, max_operands=min(3, width), seed=seed)
    circuit.ry(0.9, range(width))
    objective = list(range(width))[::-1][: len(good[0])]
    outcomes = Statevector(circuit).probabilities(objective[::-1])
    return gq.Problem(circuit, objective, good), sum(outcomes[int(string, 2)] for string in good)


@pytest.mark.parametrize("edges", [LINE, GRID, FULL], ids=["line", "grid", "full"])
@pytest.mark.parametrize(
    ("width", "good"), [(2, ["1"]), (3, ["10"]), (3, ["011", "100"]), (4, ["1011"]), (5, ["11"])]
)
def test_routed_and_twirled_circuits_follow_the_formula(edges, width, good):
    problem, probability = random_problem(width, 11 * width + len(edges), good)
    compiler = NativeCompiler(target(edges))
    for depth, seed in [(0, 1), (1, None), (3, 2)]:
        assert chance(compiler, problem, depth, seed) == pytest.approx(
            amplified(probability, depth), abs=1e-6
        )


@pytest.mark.parametrize("family", ["rx_rz", "sx_rz", "prx", "gpi", "phased_xz", "u"])
@pytest.mark.parametrize("entangler", ENTANGLERS)
def test_every_native_gate_set(family, entangler):
    compiler = NativeCompiler(target(LINE[:1], family, entangler))
    assert chance(compiler, example(), 4, 9) == pytest.approx(amplified(0.31, 4), abs=1e-9)


def test_small_rotations_survive():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cry(4e-5, 0, 1)
    found = chance(NativeCompiler(target(LINE)), gq.Problem(circuit, [1]), 50, None)
    assert found == pytest.approx(amplified(math.sin(2e-5) ** 2 / 2, 50), rel=1e-4)


@pytest.mark.parametrize("problem", [coin(0.2), example()])
def test_repeats_are_never_merged_and_twirling_changes_no_gate_count(problem):
    compiled = compile_problem(problem, target(GRID))
    sizes = [len(native_circuit(compiled, depth, None).gates) for depth in (1, 2, 12)]
    assert sizes[2] - sizes[1] == 10 * (sizes[1] - sizes[0]) > 0
    plain, first, again, second = (
        native_circuit(compiled, 12, seed).gates for seed in (None, 1, 1, 2)
    )
    assert [gate[:2] for gate in plain] == [gate[:2] for gate in first]
    assert first == again
    assert problem.width == 1 or first != second


def test_twirls_differ_from_repeat_to_repeat():
    gates = native_circuit(compile_problem(example(), target(GRID, "phased_xz")), 30, 5).gates
    per_repeat = np.array(
        [gate.angles[1] for gate in gates if gate.angles][4 : 4 + 4 * 25]
    ).reshape(25, 4)
    assert len(np.unique(per_repeat.round(6), axis=0)) > 5


def test_the_best_edge_is_chosen_and_broken_ones_are_avoided():
    assert set(compile_problem(example(), target(GRID, errors={(4, 7): 0.002})).sites) == {4, 7}
    broken = target(LINE, errors={(2, 3): 0.5})
    assert set(compile_problem(random_problem(4, 1, ["1111"])[0], broken).sites) <= {3, 4, 5, 6, 7}


def test_spare_qubits_make_reflections_cheap():
    circuit = QuantumCircuit(5)
    circuit.ry(1.0, 0)
    for qubit in range(4):
        circuit.cry(1.0, qubit, qubit + 1)
    problem = gq.Problem(circuit, [4])
    with_room, without = (
        entanglers(compile_problem(problem, target(FULL), width).block) for width in (8, 5)
    )
    assert with_room <= 18 + 2 * 4 < without


def test_too_wide_for_the_device():
    with pytest.raises(
        gq.InputError, match="needs 3 connected qubits, over this backend's limit of 2"
    ):
        compile_problem(random_problem(3, 1, ["111"])[0], target(LINE[:1]))


@pytest.mark.parametrize("seed", range(5))
def test_a_cheaper_first_control_prepares_the_same_state(seed):
    angles, circuit = np.random.default_rng(seed).uniform(0, 6, (4, 4)), QuantumCircuit(3)
    circuit.u(*angles[0, :3], 0)
    circuit.u(*angles[1, :3], 1)
    circuit.cu(*angles[2], 0, 1)
    circuit.cu(*angles[3], 1, 2)
    circuit.h(range(3))
    found = chance(NativeCompiler(target(LINE)), gq.Problem(circuit, [0, 1, 2]), 2, seed)
    assert found == pytest.approx(amplified(Statevector(circuit).probabilities()[7], 2), abs=1e-7)


@pytest.mark.parametrize("family", ["rx_rz", "sx_rz", "prx", "gpi", "phased_xz"])
@pytest.mark.parametrize("problem", [coin(0.31), example()], ids=["one qubit", "two qubits"])
def test_pulses_that_turn_too_far_do_not_move_theta(family, problem):
    theta, device = math.asin(math.sqrt(0.31)), target(LINE[:1], family)
    twirled, _ = angle_shift(NativeCompiler(device), problem, theta, 0.005, 40, 6)
    assert abs(twirled) < 4e-4
    if family in ("prx", "phased_xz") and problem.width == 1:  # one pulse of a free angle does
        plain, _ = angle_shift(NativeCompiler(device, twirl=False), problem, theta, 0.005, 40, 1)
        assert abs(plain) > 2e-3
