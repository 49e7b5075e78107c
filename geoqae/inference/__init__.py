"""Counts, noise models, the likelihood, its global search, intervals and goodness of fit."""
