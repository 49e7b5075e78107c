"""Tests of the noise model."""
