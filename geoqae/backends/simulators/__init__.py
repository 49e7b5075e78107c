"""The backends that this machine computes: the model, simulators and emulators."""
