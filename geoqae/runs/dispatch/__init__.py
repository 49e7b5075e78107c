"""Takes jobs to their devices, and their results back."""
