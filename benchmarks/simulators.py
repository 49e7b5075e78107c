"""Wide simulators against Qiskit Aer, and against the release.

python benchmarks/simulators.py [aer|widths|memory|digital|emulator|release [FILE.qasm OBJECTIVE]]
"""

import resource
import subprocess
import sys

import numpy as np
from qiskit import QuantumCircuit
from scipy import stats

import geoqae as gq
from release import in_release
from timing import seconds

THREE = ["pennylane:lightning.qubit", "cirq:simulator", "braket:braket_sv"]


def layered(width):
    """Three layers of rotations, each followed by a chain of CNOTs."""
    circuit = QuantumCircuit(width)
    for angles in np.random.default_rng(width).uniform(0, 3, (3, width)):
        for qubit, angle in enumerate(angles):
            circuit.ry(angle, qubit)
        circuit.cx(range(width - 1), range(1, width))
    return circuit


def ours(spec, circuit, depths):
    problem = gq.Problem(circuit, [circuit.num_qubits - 1])
    backend = gq.backend(spec)
    return [backend.hit_probability(problem, depth) for depth in depths]


def on_aer(circuit, depths, fusion, carried):
    """A circuit for each rung, or if `carried`, one that saves each rung on its way up.

    The reflection is one native gate, and nothing is transpiled.
    """
    from qiskit_aer import AerSimulator

    last = circuit.num_qubits - 1
    iterate = QuantumCircuit(last + 1)
    iterate.z(last)
    iterate.compose(circuit.inverse(), inplace=True)
    iterate.x(range(last + 1))
    iterate.mcp(np.pi, list(range(last)), last)
    iterate.x(range(last + 1))
    iterate.compose(circuit, inplace=True)
    programs, growing = [], circuit.copy()
    for before, depth in zip([0, *depths], depths, strict=False):
        for _ in range(depth - before):
            growing.compose(iterate, inplace=True)
        programs.append(growing if carried else growing.copy())
        programs[-1].save_probabilities([last], label=str(depth))
    simulator = AerSimulator(method="statevector", fusion_enable=fusion, max_parallel_experiments=0)
    result = simulator.run(programs[-1:] if carried else programs).result()
    return [result.data(0 if carried else i)[str(d)][1] for i, d in enumerate(depths)]


def aer():
    """Aer gets both cores, and the quicker of its two settings of fusion."""
    depths = list(gq.Schedule.dense(100).depths)
    print(f"{len(depths)} rungs, whose depths add up to {sum(depths)}")
    for width in (10, 14, 18):
        circuit, found = layered(width), []
        carried, fusion = min(
            (seconds(lambda c=circuit, f=f: on_aer(c, depths, f, True), 1), f)
            for f in (True, False)
        )
        apart = seconds(lambda c=circuit, f=fusion: found.extend(on_aer(c, depths, f, False)), 1)  # noqa: B023
        print(f"{width} qubits: Aer {apart:.2f} s, or {carried:.2f} s in one circuit")
        for spec in (*THREE, "cirq:qsim", "qiskit:aer"):
            assert np.allclose(ours(spec, circuit, depths[:3]), found[:3], atol=1e-4)
            took = seconds(lambda s=spec, c=circuit: ours(s, c, depths), 1 + (width < 18))
            print(f"  {spec}: {took:.2f} s, {apart / took:.1f}x and {carried / took:.1f}x")


def widths():
    depths = gq.Schedule.dense(100).depths
    for spec in THREE:
        times = np.array(
            [seconds(lambda s=spec, w=w: ours(s, layered(w), depths), 2) for w in range(4, 17)]
        )
        print(f"{spec}, 4 to 16 qubits: {times.round(2).tolist()} s")
        print(f"  the largest fall leaves {np.min(times[1:] / times[:-1]):.2f} of the time")


def peak_bytes(spec, width):
    ours(spec, layered(int(width)), [1, 2])
    print(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def memory():
    """The growth of a process's peak from 22 qubits to 24, over the growth of one state."""
    for spec in THREE:
        narrow, wide = (
            int(subprocess.check_output([sys.executable, __file__, "peak_bytes", spec, width]))
            for width in ("22", "24")
        )
        print(f"{spec}: {(wide - narrow) / 16 / (2**24 - 2**22):.2f} states")


def three_frameworks(file, objective):
    """The time of an estimate to ε = 1e-3, imports left out, and its hits."""
    schedule, hits = gq.Schedule.dense(250), []

    def run():
        problem = gq.Problem(file, objective.split(",")) if file else gq.Problem(layered(9), [8])
        hits[:] = gq.estimate(problem, THREE, schedule=schedule, seed=1).counts.hits.tolist()

    return seconds(run, 3), hits


def release(file=None, objective=None):
    (now, hits), (then, old_hits) = (
        three_frameworks(file, objective),
        in_release(three_frameworks, file, objective),
    )
    print(f"{now:.2f} s, {then / now:.1f}x as fast as the release; same counts: {hits == old_hits}")


def digital():
    """A digital call's delta, by the likelihood ratio, on the three frameworks and on the model."""
    discount, results = np.exp(-0.05), []

    def run(backends):
        results[:] = [
            gq.integrate(
                lambda z: discount * (z > -0.15) * z / 20,
                stats.norm(),
                tolerance=1e-5,
                backends=backends,
                seed=1,
            )
        ]

    on_model, took = seconds(lambda: run("model"), 2), seconds(lambda: run(THREE), 2)
    error = results[0].value - discount * stats.norm.pdf(0.15) / 20
    print(f"{took:.1f} s, {took / on_model:.1f}x the model's time; off by {error:.1e}")


def on_willow():
    """The time of a six-qubit `compare`, imports and kernels left out, and its hits."""
    gq.compare(gq.Problem(layered(2), [1]), "cirq:willow_pink", max_depth=2, seed=1)
    problem, results = gq.Problem(layered(6), [5]), []
    took = seconds(lambda: results.append(gq.compare(problem, "cirq:willow_pink", seed=1)), 1)
    return took, results[0].counts.depths.tolist()


def emulator():
    (now, depths), (then, old_depths) = on_willow(), in_release(on_willow)
    print(f"{now:.1f} s, {then / now:.1f}x as fast as the release")
    print(f"  iterates: {sum(depths)}, and the release's {sum(old_depths)}")


if __name__ == "__main__":
    for name in sys.argv[1:2] or ["aer", "widths", "memory", "digital", "emulator", "release"]:
        globals()[name](*sys.argv[2:])
