"""Runs in rounds: the pilot, the stopping rule, and the circuits of each later round."""
