#!/usr/bin/env python3
"""Sets geoqae up in .venv with all its extras, then runs the demo, the tests or the linters.

python dev.py demo
python dev.py test [pytest arguments]
python dev.py lint
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
DEMO = (
    "geoqae run examples/two_qubits.qasm --epsilon 1e-3 --seed 3 "
    "--backend pennylane:lightning.qubit --backend cirq:simulator --backend braket:braket_sv"
)
COMMANDS = {
    "demo": [DEMO],
    "test": ["pytest -q -n auto --maxprocesses 4 --dist worksteal"],
    "lint": ["ruff check .", "ruff format --check .", "mypy"],
}


def run_module(*arguments):
    if status := subprocess.call([PYTHON, "-m", *arguments], cwd=ROOT):
        sys.exit(status)


def set_up():
    wanted = b"".join(
        (ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements-dev.txt")
    )
    stamp = ENVIRONMENT / "installed-from"
    if not stamp.exists() or stamp.read_bytes() != wanted:
        print("Installing into .venv, which takes a few minutes the first time.", file=sys.stderr)
        venv.create(ENVIRONMENT, with_pip=True)
        run_module(
            "pip",
            "install",
            "--quiet",
            "-e",
            ".[all]",
            "-r",
            "requirements-dev.txt",
        )
        stamp.write_bytes(wanted)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in COMMANDS:
        sys.exit(__doc__)
    set_up()
    for command in COMMANDS[sys.argv[1]]:
        run_module(*command.split(), *sys.argv[2:])
