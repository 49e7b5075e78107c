"""Backends, their registry, the dispatcher and the run folder."""
