"""Cirq's circuits, simulators and services for geoqae."""

from geoqae.adapter import Adapter

ADAPTER = Adapter(
    __name__,
    "cirq",
    {
        "simulator": "Cirq's state-vector simulator",
        "density_matrix": "Cirq's density-matrix simulator; takes gate_error",
        "qsim": "Google's qsim, in single precision (needs the extra qsim)",
        "willow_pink": "an emulator: Google's virtual Willow processor",
        "weber": "an emulator: Google's virtual Weber processor",
        "ionq/TARGET": "IonQ's service, such as ionq/qpu.forte-1 (paid)",
        "google/PROCESSOR": "Google's Quantum Engine",
    },
)
