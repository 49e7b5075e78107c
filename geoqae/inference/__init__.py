"""Noise models, the likelihood, the fit and its result."""
