"""The types of what can be given as a backend.

The core imports no framework, so their objects are described by the methods that mark them.
"""

from collections.abc import Iterable
from typing import Any, Protocol

from geoqae.backends.protocol import Backend


class RunsCircuits(Protocol):
    """A Cirq sampler, service or processor, a Braket device, or a Qiskit `SamplerV2`."""

    def run(self, *arguments: Any, **keywords: Any) -> object: ...


class PennyLaneDevice(Protocol):
    def execute(self, *arguments: Any, **keywords: Any) -> object: ...


BackendSource = str | Backend | RunsCircuits | PennyLaneDevice
BackendSources = BackendSource | Iterable[BackendSource]
