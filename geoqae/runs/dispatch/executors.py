"""Simulators' jobs on the user's executor."""

import threading
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from functools import lru_cache

from geoqae.backends.configured import ConfiguredBackend
from geoqae.backends.options import HIDDEN
from geoqae.backends.protocol import Backend, Job
from geoqae.backends.registry import backend
from geoqae.errors import NotAcceptedError


@lru_cache(maxsize=32)
def _remade(spec: str) -> Backend:
    return backend(spec)


def _submit(source: Backend | str, job: Job) -> str:
    return (_remade(source) if isinstance(source, str) else source).submit(job)


class Offload:
    """Runs simulators' jobs on an executor, and outlives the crash of one of its workers."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._replacements: list[Executor] = []
        self._lock = threading.Lock()

    def submit(self, device: ConfiguredBackend, job: Job) -> str:
        executor = self._executor
        source, spec = device.backend, device.spec
        # Our own backends hold locks and are made again there; others travel as they are.
        complete = spec is not None and HIDDEN not in spec
        ours = complete and type(source).__module__.startswith("geoqae")
        try:
            return executor.submit(_submit, spec if ours and spec else source, job).result()
        except BrokenExecutor as error:
            # One dead process breaks a whole ProcessPoolExecutor, and fails all of its jobs.
            with self._lock:
                if self._executor is executor and isinstance(executor, ProcessPoolExecutor):
                    workers, context = (
                        getattr(executor, n, None) for n in ("_max_workers", "_mp_context")
                    )
                    self._executor = ProcessPoolExecutor(workers, context)
                    self._replacements.append(self._executor)
            raise NotAcceptedError("a worker crashed", retry=True) from error

    def close(self) -> None:
        for executor in self._replacements:
            executor.shutdown(wait=False, cancel_futures=True)
