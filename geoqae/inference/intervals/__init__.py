"""Intervals of θ and of the noise."""
