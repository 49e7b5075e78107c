"""The time of whole commands, with their kernels kept and on the first run, beside the release."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from release import release_environment
from timing import ROOT, seconds

COMMANDS = [
    "fit examples/counts.csv",
    "run examples/two_qubits.qasm --epsilon 1e-3 --seed 1",
]


def timed(command, environment):
    arguments = [sys.executable, "-P", "-m", "geoqae", *command.split()]
    options = {"env": environment, "cwd": ROOT, "capture_output": True, "check": True}
    return seconds(lambda: subprocess.run(arguments, **options), 1)


def first_and_warm(command):
    """Our times and the release's. They take turns, so that both meet the same load."""
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        sides = [
            os.environ | {"NUMBA_CACHE_DIR": ours},
            release_environment() | {"NUMBA_CACHE_DIR": theirs},
        ]
        times = np.array([[timed(command, side) for side in sides] for _ in range(8)])
    return times[0], times[1:].min(axis=0)


if __name__ == "__main__":
    for command in COMMANDS:
        for name, (now, then) in zip(("first", "warm"), first_and_warm(command), strict=True):
            print(f"{command}, {name}: {now:.2f} s, {now / then:.2f} of the release's {then:.2f} s")
