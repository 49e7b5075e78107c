"""Counts, their files, and the frameworks' histograms."""
