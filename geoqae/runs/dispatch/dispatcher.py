"""Runs the jobs of one or more runs on all devices at once."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

from geoqae._text import printable
from geoqae.backends.configured import ConfiguredBackend
from geoqae.planning.allocation import shot_information
from geoqae.planning.jobs import Batch, Share, legal_shots, pack
from geoqae.runs.dispatch.executors import Offload
from geoqae.runs.dispatch.job_driver import Context, JobDriver
from geoqae.runs.storage.ledger import Entry, Ledger

# A queue wants all jobs at once. A local simulator works on one.
_IN_FLIGHT = 64
# After this many jobs in a row have used up their retries, a device gets no more.
_MAX_FAILURES_IN_A_ROW = 2
# A job is not bought on a device whose shots hold less than this share of its information.
_LEAST_WORTH = 0.1
# The time that calls in progress get to store their handles when the run is stopped.
_GRACE_SECONDS = 3.0


@dataclass
class _DeviceQueue:
    backend: ConfiguredBackend
    slots: int
    jobs: deque[tuple[Ledger, Entry]] = field(default_factory=deque)
    busy: int = 0
    failures_in_a_row: int = 0
    stalled: bool = False
    unreachable: bool = False

    @property
    def down(self) -> bool:
        return self.stalled or self.failures_in_a_row >= _MAX_FAILURES_IN_A_ROW


class Dispatcher:
    """One thread for each job in flight. Devices are shared by all runs."""

    def __init__(
        self,
        backends: Mapping[str, ConfiguredBackend],
        ledgers: Sequence[Ledger],
        executor: Executor | None = None,
        wait: bool = True,
    ) -> None:
        self._ledgers = ledgers
        fleet = ledgers[0].manifest.capabilities
        self._queues = {
            name: _DeviceQueue(
                each, _slots(each, executor is not None and not fleet[name].at_stake)
            )
            for name, each in backends.items()
        }
        self._changed = threading.Condition()
        self._threads = self._finished = self._total = 0
        self._error: BaseException | None = None
        offload = Offload(executor) if executor else None
        self._context = Context(
            threading.Event(),
            self._commit,
            self._adopt,
            self._on_stall,
            offload,
            wait,
            self._on_outage,
        )

    def run(self, show: Callable[[int, int], None]) -> None:
        """Returns when no job can go further. `show` is told the jobs finished, and their total."""
        try:
            with self._changed:
                # Jobs at the service come first, as they already hold its slots.
                for states in (("flying", "sending"), ("waiting",)):
                    for ledger in self._ledgers:
                        self._adopt(ledger, ledger.in_state(*states))
                while self._threads and self._error is None:
                    show(self._finished, self._total)
                    self._changed.wait(0.1)
                show(self._finished, self._total)
        finally:
            self._stop()
        if self._error is not None:
            raise self._error

    def _stop(self) -> None:
        self._context.stop.set()
        with self._changed:
            self._changed.wait_for(lambda: not self._threads, _GRACE_SECONDS)
        if self._context.offload:
            self._context.offload.close()

    def _adopt(self, ledger: Ledger, entries: list[Entry]) -> None:
        with self._changed:
            for entry in entries:
                device_queue = self._queues[entry.batch.device]
                device_queue.jobs.append((ledger, entry))
                self._total += 1
                if device_queue.busy < device_queue.slots:
                    device_queue.busy = device_queue.busy + 1
                    self._threads = self._threads + 1
                    threading.Thread(target=self._work, args=(device_queue,), daemon=True).start()

    def _work(self, device_queue: _DeviceQueue) -> None:
        try:
            while True:
                with self._changed:
                    if not device_queue.jobs or self._context.stop.is_set():
                        device_queue.busy -= 1
                        return
                    ledger, entry = device_queue.jobs.popleft()
                if not self._take(device_queue, ledger, entry):
                    return  # the job stays at the service, and keeps this slot
        except BaseException as error:
            self._error = self._error or error
            self._context.stop.set()
        finally:
            with self._changed:
                self._threads -= 1
                if not self._threads or self._error:
                    self._changed.notify_all()

    def _take(self, device_queue: _DeviceQueue, ledger: Ledger, entry: Entry) -> bool:
        """Sees one job through. Returns whether its slot is free again."""
        if device_queue.down and entry.state == "waiting":
            entry.reason = entry.reason or "the device is down"
            # With nowhere else to go, a slow queue is better than none.
            if (
                self._move(ledger, entry)
                or device_queue.failures_in_a_row >= _MAX_FAILURES_IN_A_ROW
            ):
                return True
        outcome = JobDriver(self._context, device_queue.backend, ledger, entry).deliver()
        with self._changed:
            if outcome == "done":
                self._finished += 1
                device_queue.failures_in_a_row = (
                    device_queue.failures_in_a_row if device_queue.down else 0
                )
            elif outcome == "stalled" and device_queue.backend.answers_at_once:
                device_queue.failures_in_a_row = (
                    _MAX_FAILURES_IN_A_ROW  # it hangs, and has no queue
                )
            elif outcome == "failed" or (entry.state == "sending" and outcome == "left"):
                device_queue.failures_in_a_row += 1
        if outcome in ("failed", "stalled"):
            self._move(ledger, entry)
        ledger.hold(entry, 0.0)
        return outcome != "in flight"

    def _commit(self, ledger: Ledger, entry: Entry) -> bool:
        with ledger.lock:
            price = 0.0 if entry.charge else ledger.price(entry.batch)
            if not ledger.affords(entry, price):
                entry.reason = f"it would pass the limit of ${ledger.agreed:,.2f}"
                return False
            ledger.record(entry, {"event": "intent", **({"dollars": price} if price else {})})
            ledger.hold(entry, 0.0)
            return True

    def _replacement(self, ledger: Ledger, entry: Entry, or_stalled: bool = False) -> list[Batch]:
        """The job's circuits on the best other device that can take them, or nothing."""
        fleet = ledger.manifest.capabilities
        floor = ledger.manifest.problem.floor
        batch = entry.batch
        offers = []
        shots = {depth: batch.depths.count(depth) * batch.shots for depth in batch.depths}
        wanted = shot_information(fleet[batch.device], max(shots), floor)
        for name, device in fleet.items():
            device_queue = self._queues[name]
            worth = shot_information(device, max(shots), floor)
            usable = device_queue.failures_in_a_row < _MAX_FAILURES_IN_A_ROW and (
                or_stalled or not device_queue.stalled
            )
            if name in (batch.device, *entry.tried) or not usable or max(shots) > device.deepest:
                continue
            if device.paid and (not device.priced or worth < _LEAST_WORTH * wanted):
                continue
            batches = pack(
                [Share(name, d, legal_shots(device, n)) for d, n in shots.items()], fleet
            )
            price = sum(map(ledger.price, batches))
            if ledger.affords(entry, price):
                offers.append(
                    ((device_queue.stalled, -worth, price, len(device_queue.jobs)), batches)
                )
        return min(offers, key=lambda offer: offer[0])[1] if offers else []

    def _on_stall(self, ledger: Ledger, entry: Entry) -> bool:
        with ledger.lock:
            self._queues[entry.batch.device].stalled = True
            into = self._replacement(ledger, entry)
            ledger.hold(entry, sum(map(ledger.price, into)))
            return bool(into)

    def _on_outage(self, device: str, cause: str | None) -> None:
        """Says once that a device cannot be asked, and once that it is back."""
        device_queue = self._queues[device]
        with self._changed:
            if device_queue.unreachable == (cause is not None):
                return
            device_queue.unreachable = cause is not None
        news = "answers again."
        if cause is not None:
            news = f"cannot be asked ({cause}). Still trying: Ctrl-C stops, and keeps its jobs."
        print(printable(f"geoqae: {device} {news}"), file=sys.stderr)

    def _move(self, ledger: Ledger, entry: Entry) -> bool:
        with ledger.lock:
            # A job that has given up its place goes on, even if its new device has since stalled.
            into = self._replacement(ledger, entry, or_stalled=entry.purchase > 0)
            if not into:
                return False
            added = ledger.record(entry, {"event": "moved", "into": into, "reason": entry.reason})
            ledger.hold(entry, 0.0)
            for each in added:
                ledger.hold(each, ledger.price(each.batch))
        self._adopt(ledger, added)
        with self._changed:
            self._total -= 1
        return True


def _slots(backend: ConfiguredBackend, offloaded: bool) -> int:
    one_at_a_time = backend.answers_at_once and not offloaded
    return backend.max_in_flight or (1 if one_at_a_time else _IN_FLIGHT)
