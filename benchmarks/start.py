"""The time of whole commands, with their kernels kept and on the first run, beside the release."""

import os
import subprocess
import sys
import tempfile

from release import release_environment
from timing import ROOT, seconds

COMMANDS = [
    "fit examples/counts.csv",
    "run examples/two_qubits.qasm --epsilon 1e-3 --seed 1",
]


def first_and_warm(command, environment):
    with tempfile.TemporaryDirectory() as kernels:

        def run():
            subprocess.run(
                [sys.executable, "-P", "-m", "geoqae", *command.split()],
                env=environment | {"NUMBA_CACHE_DIR": kernels},
                cwd=ROOT,
                capture_output=True,
                check=True,
            )

        return seconds(run, 1), seconds(run, 5)


if __name__ == "__main__":
    for command in COMMANDS:
        now, then = (first_and_warm(command, each) for each in (os.environ, release_environment()))
        for name, ours, old in zip(("first", "warm"), now, then, strict=True):
            print(f"{command}, {name}: {ours:.2f} s, {ours / old:.2f} of the release's {old:.2f} s")
