"""The neutral circuit, Problem, the Grover iterate, compilation and twirling."""
