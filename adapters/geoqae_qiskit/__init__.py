"""Qiskit's circuits, results, simulator and samplers for geoqae."""

from geoqae.adapter import Adapter

ADAPTER = Adapter(__name__, "qiskit", {"statevector": "Qiskit's Statevector simulator"})
