"""Carries a run from round to round, and tells its history."""
