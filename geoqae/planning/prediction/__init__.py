"""The error that some shares will give, before any shot is taken."""
