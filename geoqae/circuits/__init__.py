"""The neutral circuit, `Problem`, and the Grover iterate."""
