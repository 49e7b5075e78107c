"""Amazon Braket's circuits, simulators, emulator and service for geoqae."""

import threading

from geoqae.adapter import Adapter

ADAPTER = Adapter(
    __name__,
    "braket",
    {
        "braket_sv": "Braket's state-vector simulator",
        "braket_dm": "Braket's density-matrix simulator; takes gate_error",
        "ionq-style": "an emulator: 8 all-to-all ions with gpi, gpi2 and zz",
        "rigetti-style": "an emulator: a 3 x 3 grid with rx, rz and cz",
        "FILE.json": "an emulator of the device in a capabilities file",
        "arn:aws:braket:...": "a device on Amazon Braket (paid)",
    },
)

# Two threads in one of Braket's simulators abort the process, through numba's work queue.
LOCK = threading.RLock()
