"""OpenQASM and Qiskit, to and from the neutral circuit."""
