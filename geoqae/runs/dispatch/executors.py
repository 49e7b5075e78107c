"""Where a backend's calls run: in this thread, under a deadline, or on the user's executor."""

import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from functools import lru_cache
from typing import TypeVar

from geoqae.backends.protocol import Backend, Job
from geoqae.backends.registry import backend
from geoqae.errors import NotAcceptedError

_Result = TypeVar("_Result")


class StalledError(Exception):
    """A call has not returned in time. It may still do so."""


def call_within(
    seconds: float | None,
    function: Callable[[], _Result],
    late: Callable[[_Result], None] | None = None,
) -> _Result:
    """Calls `function`, but waits only so long. A result that comes afterwards goes to `late`."""
    if seconds is None:
        return function()
    future: Future[_Result] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    # A daemon thread, because some clients set no timeout, and a pool would wait for them at exit.
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(seconds)
    if future.done():
        return future.result()
    if late:
        future.add_done_callback(lambda done: None if done.exception() else late(done.result()))
    raise StalledError(f"no answer within {seconds:g} s")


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

    def submit(self, source: Backend, job: Job) -> str:
        executor, spec = self._executor, source._settings.spec
        # Our own backends hold locks and are made again there; others travel as they are.
        ours = spec is not None and type(source).__module__.startswith("geoqae")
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
