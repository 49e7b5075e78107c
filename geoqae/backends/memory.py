"""How wide a simulation this machine can hold."""

import contextlib
import os
from pathlib import Path

_COPIES = 4  # simulators keep buffers beside the state
_ASSUMED_BYTES = 8 * 2**30


def memory_bytes() -> int:
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_BYTES
    with contextlib.suppress(OSError, ValueError):  # a container may have less than its host
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def max_simulated_qubits(mixed: bool = False) -> int:
    """The most qubits of a state vector, or of a density matrix if `mixed`."""
    qubits = (memory_bytes() // (16 * _COPIES)).bit_length() - 1
    return qubits // 2 if mixed else qubits
