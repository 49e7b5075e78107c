"""A run that is interrupted, and then resumed without taking any shot twice."""

import signal
import tempfile
import time
from pathlib import Path

import geoqae as gq


class Slow(gq.DirectBackend):
    """A model of a slow device. It presses Ctrl-C for us during its tenth job."""

    jobs = 0

    def capabilities(self, problem):
        return gq.Capabilities(kind="model", eta=0)

    def sample(self, problem, depth, shots, seed):
        self.jobs += 1
        if self.jobs == 10:
            signal.raise_signal(signal.SIGINT)
        time.sleep(0.02)
        return gq.backend("model").sample(problem, depth, shots, seed)


signal.signal(signal.SIGINT, signal.default_int_handler)
problem, device = gq.Problem(Path(__file__).with_name("two_qubits.qasm")), Slow()
with tempfile.TemporaryDirectory() as folder:
    try:
        gq.estimate(problem, device, epsilon=1e-3, seed=1, out=folder)
    except KeyboardInterrupt:
        print(gq.status(folder))
    result = gq.resume(folder, device)

print(f"\n{device.jobs} jobs ran, for {len(result.counts)} circuits")
print(f"probability = {result.probability:.4f} (exact: 0.31)")
