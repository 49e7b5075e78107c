"""Loads a Markov chain step by step, with no joint table."""
