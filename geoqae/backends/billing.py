"""Whether a user's own device object charges. None of them says so."""

from typing import Any

# The packages whose devices reach a service that may charge.
_PAID_PACKAGES = (
    "azure.quantum",
    "braket.aws",
    "cirq_aqt",
    "cirq_pasqal",
    "cirq_rigetti",
    "cirq_superstaq",
    "iqm.",
    "pytket.extensions",
    "qbraid",
    "qiskit_aqt_provider",
    "qiskit_braket_provider",
    "qiskit_ibm_runtime.ibm_backend",
    "qiskit_ionq",
    "qiskit_rigetti",
    "qiskit_superstaq",
)
_LOCAL_PACKAGES = (
    "braket.devices",
    "cirq.sim",
    "pennylane.",
    "pennylane_lightning",
    "qiskit.primitives",
    "qiskit.providers.basic_provider",
    "qiskit.providers.fake_provider",
    "qiskit_aer",
    "qiskit_ibm_runtime.fake_provider",
    "qsimcirq",
)
_LOCAL_NAMES = ("Local", "Fake", "Offline")  # as the paid packages call their own simulators


def billing_of(device: object) -> dict[str, Any]:
    """Fields of `Capabilities` for the object that really runs the circuits."""
    kind = type(device)
    paid = any(base.__module__.startswith(_PAID_PACKAGES) for base in kind.__mro__)
    if paid and not any(word in kind.__name__ for word in _LOCAL_NAMES):
        return {"paid": True, "remote": True}
    if paid or kind.__module__.startswith(_LOCAL_PACKAGES):
        return {}
    return {"note": "geoqae does not know it, and takes it as free: if not, give price_per_shot."}
