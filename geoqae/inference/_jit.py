"""How kernels are compiled and spread over cores."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

_LEAST_FOR_THREADS = 64  # fewer fits than this take less time than starting a pool
_SLICES_PER_CORE = 4  # so that a core with slow trials does not hold up the rest


def kernel(function: _Function) -> _Function:
    """Compiles a function that runs without the GIL."""
    try:
        compiled = numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(_Function, compiled)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_slices(work: Callable[[slice], None], total: int) -> None:
    """Runs `work` over slices of range(total) on all cores.

    These are plain threads. numba's own parallel layer aborts the process when Braket's
    simulator enters it at the same time.
    """
    if total < _LEAST_FOR_THREADS or cores() == 1:
        work(slice(0, total))
        return
    size = math.ceil(total / (_SLICES_PER_CORE * cores()))
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(work, [slice(start, start + size) for start in range(0, total, size)]))
