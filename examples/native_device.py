"""A device with native gates and twirling. A noisy Cirq simulator models the hardware."""

import json
from pathlib import Path

import cirq

import geoqae as gq
from geoqae.adapter import NativeCompiler, Target, histogram_of

QUBITS = range(4)
TARGET = Target(
    family="prx",
    entangler="cz",
    gate_errors=dict.fromkeys(QUBITS, 0.0),
    readout_errors=dict.fromkeys(QUBITS, 0.0),
    edges={(0, 1): 0.004, (1, 2): 0.002, (2, 3): 0.008},
)


def run_on_hardware(circuit, shots, seed):
    """Returns how often each bit string was read."""
    program = cirq.Circuit()
    for gate in circuit.gates:
        qubits = [cirq.LineQubit(qubit) for qubit in gate.qubits]
        program.append(cirq.MatrixGate(gate.matrix).on(*qubits))
        if gate.name == "cz":
            error = 1.25 * TARGET.edge_error(*gate.qubits)
            program.append(cirq.depolarize(error, n_qubits=2).on(*qubits))
    program.append(cirq.measure(*map(cirq.LineQubit, circuit.measured), key="bits"))
    result = cirq.DensityMatrixSimulator(seed=seed).run(program, repetitions=shots)
    return histogram_of(result.measurements["bits"])


class LineDevice:
    compiler = NativeCompiler(TARGET, twirl=True)

    def capabilities(self, problem):
        return self.compiler.capabilities(problem, kind="emulator", min_shots=100)

    def submit(self, job):  # one circuit a job; a real service would return the job's id
        (circuit,) = self.compiler.circuits(job)
        return json.dumps(run_on_hardware(circuit, job.shots, job.seeds[0]))

    def status(self, handle):
        return "done"

    def counts(self, handle, job):
        shots, hits = self.compiler.tally(job.problem, job.seeds[0], json.loads(handle))
        return gq.Counts(job.depths, [shots], [hits])


gq.check_backend(LineDevice())
problem = gq.Problem(Path(__file__).with_name("two_qubits.qasm"))
result = gq.estimate(problem, LineDevice(), epsilon=1e-3, seed=1)
print(f"probability = {result.probability:.4f} (exact: 0.31)")
