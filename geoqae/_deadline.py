"""Calls that are waited for only so long."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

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
