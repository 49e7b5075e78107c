"""The backend protocol, the registry, and what simulators and emulators share."""
