"""Distributions and integrands to Problems, and estimates back to values."""
