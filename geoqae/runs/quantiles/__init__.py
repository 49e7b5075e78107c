"""Runs the search for a quantile, as one run after another within one folder and one budget."""
