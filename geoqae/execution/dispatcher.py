"""Runs the jobs of one or more runs on all devices at once."""

import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

from geoqae.execution.backend import Backend, DirectBackend
from geoqae.execution.courier import Context, Courier
from geoqae.execution.ledger import Entry, Ledger
from geoqae.execution.workers import Offload
from geoqae.schedules.sharing import Batch, Share, pack, shot_information

# A queue wants all jobs at once. A local simulator works on one.
_IN_FLIGHT = 64
# After this many jobs in a row have used up their retries, a device gets no more.
_STRIKES = 2
# The time that calls in progress get to store their handles when the run is stopped.
_GRACE_SECONDS = 3.0


@dataclass
class _Lane:
    backend: Backend
    slots: int
    queue: deque[tuple[Ledger, Entry]] = field(default_factory=deque)
    busy: int = 0
    strikes: int = 0

    @property
    def down(self) -> bool:
        return self.strikes >= _STRIKES


class Dispatcher:
    """One thread for each job in flight. Devices are shared by all runs, as is `max_cost`."""

    def __init__(
        self,
        backends: Mapping[str, Backend],
        ledgers: Sequence[Ledger],
        max_cost: float,
        executor: Executor | None = None,
        wait: bool = True,
    ) -> None:
        self._ledgers, self._max_cost = ledgers, max_cost
        fleet = ledgers[0].manifest.capabilities
        self._lanes = {
            name: _Lane(each, _slots(each, executor is not None and not fleet[name].at_stake))
            for name, each in backends.items()
        }
        self._changed = threading.Condition()
        self._purse = threading.Lock()
        self._threads = self._finished = self._total = 0
        self._error: BaseException | None = None
        offload = Offload(executor) if executor else None
        self._context = Context(
            threading.Event(), self._commit, self._adopt, self._can_move, offload, wait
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
                lane = self._lanes[entry.batch.device]
                lane.queue.append((ledger, entry))
                self._total += 1
                if lane.busy < lane.slots:
                    lane.busy, self._threads = lane.busy + 1, self._threads + 1
                    threading.Thread(target=self._work, args=(lane,), daemon=True).start()

    def _work(self, lane: _Lane) -> None:
        try:
            while True:
                with self._changed:
                    if not lane.queue or self._context.stop.is_set():
                        lane.busy -= 1
                        return
                    ledger, entry = lane.queue.popleft()
                if not self._take(lane, ledger, entry):
                    return  # the job stays at the service, and keeps this slot
        except BaseException as error:
            self._error = self._error or error
            self._context.stop.set()
        finally:
            with self._changed:
                self._threads -= 1
                if not self._threads or self._error:
                    self._changed.notify_all()

    def _take(self, lane: _Lane, ledger: Ledger, entry: Entry) -> bool:
        """Sees one job through. Returns whether its slot is free again."""
        if lane.down and entry.state == "waiting" and not entry.doubted:
            entry.reason = entry.reason or "the device is down"
            self._move(ledger, entry)
            return True
        outcome = Courier(self._context, lane.backend, ledger, entry).deliver()
        with self._changed:
            if outcome == "done":
                self._finished += 1
                lane.strikes = lane.strikes if lane.down else 0
            elif outcome in ("failed", "stalled"):
                lane.strikes += _STRIKES if outcome == "stalled" else 1
            elif entry.state == "sending" and not self._context.stop.is_set():
                lane.strikes += 1  # each further job would only add to the doubt
        if outcome in ("failed", "stalled"):
            self._move(ledger, entry)
        return outcome != "in flight"

    def _commit(self, ledger: Ledger, entry: Entry) -> bool:
        price = 0.0 if entry.charge else ledger.price(entry.batch)
        if not price:
            ledger.record(entry, {"event": "intent"})
            return True
        with self._purse:
            if not self._affords(price):
                entry.reason = f"it would pass the limit of ${self._max_cost:,.2f}"
                return False
            ledger.record(entry, {"event": "intent", "dollars": price})
            return True

    def _affords(self, price: float) -> bool:
        return sum(ledger.spent for ledger in self._ledgers) + price <= self._max_cost + 1e-6

    def _replacement(self, ledger: Ledger, entry: Entry) -> list[Batch]:
        """The job's circuits on the best other device that can take them, or nothing."""
        fleet, batch, floor = (
            ledger.manifest.capabilities,
            entry.batch,
            ledger.manifest.problem.floor,
        )
        offers = []
        for name, device in fleet.items():
            unknown_price = device.paid and not device.priced
            if name in (batch.device, *entry.tried) or self._lanes[name].down or unknown_price:
                continue
            shots = {depth: batch.depths.count(depth) * batch.shots for depth in batch.depths}
            batches = pack(
                [Share(name, d, max(n, device.min_shots)) for d, n in shots.items()], fleet
            )
            price = sum(map(ledger.price, batches))
            if max(shots) <= device.deepest and (not price or self._affords(price)):
                worth = shot_information(device, max(shots), floor)
                offers.append(((-worth, price, len(self._lanes[name].queue)), batches))
        return min(offers, key=lambda offer: offer[0])[1] if offers else []

    def _can_move(self, ledger: Ledger, entry: Entry) -> bool:
        return bool(self._replacement(ledger, entry))

    def _move(self, ledger: Ledger, entry: Entry) -> None:
        if into := self._replacement(ledger, entry):
            self._adopt(
                ledger,
                ledger.record(entry, {"event": "moved", "into": into, "reason": entry.reason}),
            )
            with self._changed:
                self._total -= 1


def _slots(backend: Backend, offloaded: bool) -> int:
    one_at_a_time = isinstance(backend, DirectBackend) and not offloaded
    return backend._settings.max_in_flight or (1 if one_at_a_time else _IN_FLIGHT)
