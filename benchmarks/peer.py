"""A three-qubit problem at the flagship's depths to 125, against qiskit-algorithms.

Needs `pip install qiskit-algorithms`. The peer takes one shot count for all depths, so both
sides get 100. Imports and compilation are left out on both sides; ours starts from the circuit
each time, with a new backend.
"""

from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_algorithms import EstimationProblem, MaximumLikelihoodAmplitudeEstimation

import geoqae as gq
from timing import seconds

circuit = QuantumCircuit(3)
circuit.h(0)
circuit.ry(0.8, 1)
circuit.cry(1.1, 0, 2)
circuit.cry(0.7, 1, 2)
depths = list(gq.Schedule.flagship(125).depths)
schedule = gq.Schedule(depths, [100] * len(depths))
sampler, theirs = StatevectorSampler(default_shots=100, seed=1), EstimationProblem(circuit, [2])
MaximumLikelihoodAmplitudeEstimation([0, 1], sampler=sampler).estimate(theirs)
peer = MaximumLikelihoodAmplitudeEstimation(depths, sampler=sampler)
whole = seconds(lambda: print("peer's estimate", peer.estimate(theirs).estimation), 1)
circuits = seconds(
    lambda: sampler.run(peer.construct_circuits(theirs, measurement=True)).result(), 2
)
print(f"peer: {whole:.2f} s, of which circuits {circuits:.2f} s")


def only_circuits(spec):
    gq.backend(spec).submit(gq.Job("bench", gq.Problem(circuit, [2]), tuple(depths), 100, 1))


def everything(spec):
    return gq.estimate(gq.Problem(circuit, [2]), spec, schedule=schedule, seed=1)


for spec in ("pennylane:lightning.qubit", "cirq:simulator", "braket:braket_sv"):
    probability = everything(spec).probability
    ours, run = (
        seconds(lambda s=spec: everything(s), 5),
        seconds(lambda s=spec: only_circuits(s), 5),
    )
    by_gates = seconds(lambda s=spec: only_circuits(f"{s},fuse=false"))
    print(
        f"{spec}: {probability:.5f} in {ours:.3f} s, {whole / ours:.0f}x; circuits only "
        f"{circuits / run:.0f}x by the iterate's matrix, {circuits / by_gates:.2f}x gate by gate"
    )
