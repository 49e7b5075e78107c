"""Loopback servers that speak the vendors' protocols, and simulate the circuits they receive."""
