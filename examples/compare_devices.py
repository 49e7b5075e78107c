"""IonQ-, Rigetti- and Google-style emulators against the depolarizing model."""

from pathlib import Path

from matplotlib import pyplot

import geoqae as gq

problem = gq.Problem(Path(__file__).with_name("two_qubits.qasm"))
result = gq.compare(
    problem, ["braket:ionq-style", "braket:rigetti-style", "cirq:willow_pink"], shots=1600, seed=1
)
print(result)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
gq.plots.visibility(result, left)
gq.plots.device_estimates(result, right)
figure.savefig("devices.png", dpi=90)
print(f"\nDrew devices.png. probability = {result.probability:.4f} (exact: 0.31)")
