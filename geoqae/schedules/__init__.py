"""Ladders of Grover depths."""
