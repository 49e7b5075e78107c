"""Distributions and integrands to problems, and estimates back to values. Nothing runs here."""
