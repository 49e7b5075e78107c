"""Ladders of Grover depths, and the planner that shares one among devices."""
