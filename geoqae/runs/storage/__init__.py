"""A run's folder: its manifest, its journal, and the state that they hold."""
