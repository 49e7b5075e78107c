"""Tabulates a function of a few variables."""
