"""Qiskit's circuits, results, simulator and samplers for geoqae."""

from geoqae._entry_points import Adapter

ADAPTER = Adapter(__name__, "qiskit", {"statevector": "Qiskit's Statevector simulator"})
