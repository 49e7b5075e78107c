"""One integral, split over three frameworks."""

import numpy as np
from scipy import stats

import geoqae as gq

backends = ["pennylane:lightning.qubit", "cirq:simulator", "braket:braket_sv"]
result = gq.integrate(
    lambda x: np.sin(x) ** 2, stats.norm(), tolerance=2e-3, backends=backends, seed=1
)
print(result)
print(f"\nE[sin²X] = {result.value:.5f} (exact: {(1 - np.exp(-2)) / 2:.5f})")
