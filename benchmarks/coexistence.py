"""Asks pip to resolve geoqae[all] beside the packages that its users have. Nothing is installed."""

import json
import subprocess
import sys

from timing import ROOT

# The lower bounds keep pip from falling back to an empty or ancient release.
COMPANIONS = [
    ["mitiq>=1", "qiskit-ibm-runtime", "qiskit-aer"],
    ["amazon-braket-pennylane-plugin>=1.34", "pennylane-ionq>=0.44", "pennylane-cirq>=0.44"],
    ["pennylane-qiskit>=0.44"],
    ["pennylane-rigetti>=0.40"],
]
SHOWN = ("cirq-core", "mitiq", "numpy", "pennylane", "qiskit")

for companions in COMPANIONS:
    options = ["--dry-run", "--ignore-installed", "--quiet", "--report", "-"]
    command = [sys.executable, "-m", "pip", "install", *options, f"{ROOT}[all]", *companions]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(f"{companions}: no resolution")
        continue
    chosen = [each["metadata"] for each in json.loads(done.stdout)["install"]]
    shown = [
        f"{each['name']} {each['version']}"
        for each in chosen
        if each["name"].lower().startswith(SHOWN)
    ]
    print(f"{companions}: {', '.join(sorted(shown))}")
