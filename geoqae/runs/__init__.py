"""Estimate, integrate, compare and resume: everything that runs jobs."""
