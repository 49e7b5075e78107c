"""Where each job of a run stands. The state is a fold over the journal's records.

waiting ─intent─► sending ─handle─► flying ─result─► done
   ▲                 │                 │
   ├─refused, absent,┘                 │         moved and abandoned close a job
   │ resend                            │
       └──────────────failed───────────────┘
"""

import hashlib
import threading
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from geoqae.backends.protocol import Job
from geoqae.counts.counts import Counts
from geoqae.planning.jobs import Batch
from geoqae.runs.storage.journal import Journal, Record, read_records
from geoqae.runs.storage.manifest import Manifest

State = Literal["waiting", "sending", "flying", "done", "moved", "abandoned"]


@dataclass(slots=True)
class Entry:
    """One job.

    Attributes:
        purchase: Counts up each time the job has to be bought anew.
        charge: The dollars counted for the present purchase.
        doubted: Whether the present purchase may exist at the service without a handle here.
        held: Dollars set aside for the job, or for what will replace it.
        tried: The devices that this work has already left.
    """

    key: str
    batch: Batch
    seed: int
    tried: tuple[str, ...] = ()
    state: State = "waiting"
    purchase: int = 0
    charge: float = 0.0
    held: float = 0.0
    doubted: bool = False
    handle: str = ""
    rows: tuple[tuple[int, int, int], ...] = ()
    reason: str = ""


class Ledger:
    """A run's jobs. With a journal, each change is on the disk before it takes effect.

    Attributes:
        spent: The dollars committed so far, failed purchases included.
        agreed: The dollars that the user has agreed to: the last `max_cost`, or else the plan's
            price, without consent to which no run is stored.
        prices: The capabilities from which new purchases are priced.
        cancelled: Whether the user has called the run off, so that nothing more is sent.
        damaged: Whether the journal has lost a record, so that a job may be further on than it
            seems.
    """

    def __init__(self, manifest: Manifest, folder: Path | None, journal: Journal | None) -> None:
        self.manifest = manifest
        self.folder = folder
        self._journal = journal
        self.entries: dict[str, Entry] = {}
        self.prices = dict(manifest.capabilities)
        self.spent = 0.0
        self._held = 0.0
        self.cancelled = False
        self.agreed = sum(map(self.price, manifest.batches))
        self.lock = threading.RLock()
        self._closed = False
        repeats: Counter[Batch] = Counter()
        for index, batch in enumerate(manifest.batches):
            repeats[batch] += 1
            self._add(str(index), batch, f"{repeats[batch]}", ())
        records, damaged = read_records(folder) if folder else ([], 0)
        self.damaged = damaged > 0
        for record in records:
            self._apply(record)
        for entry in self.in_state("waiting"):
            if entry.doubted:  # time has passed since it was last looked for
                entry.state = "sending"

    def job(self, entry: Entry) -> Job:
        name = f"{self.manifest.id}-{entry.key}-{entry.purchase}"
        if len(name) > 50:
            name = hashlib.sha256(name.encode()).hexdigest()[:50]
        return Job(name, self.manifest.problem, entry.batch.depths, entry.batch.shots, entry.seed)

    def price(self, batch: Batch) -> float:
        device = self.prices[batch.device]
        return device.price(batch.shots * len(batch.depths)) if device.paid else 0.0

    def affords(self, entry: Entry, dollars: float) -> bool:
        """Whether `dollars` for this job are within the limit, beside what is set aside."""
        return not dollars or self.spent + self._held - entry.held + dollars <= self.agreed + 1e-6

    def hold(self, entry: Entry, dollars: float) -> None:
        with self.lock:
            self._held = self._held + dollars - entry.held
            entry.held = dollars

    def record(self, entry: Entry, *events: Record) -> list[Entry]:
        """Stores events of one job, and returns the jobs that they add."""
        records = [{"job": entry.key, "purchase": entry.purchase, **event} for event in events]
        with self.lock:
            if self._closed:
                raise InterruptedError("the run has stopped")
            try:
                if self._journal:
                    self._journal.append(records)
            except OSError:
                # What a device has told us stays true, and can still be shown to the user.
                for record in records:
                    if record["event"] in ("handle", "result"):
                        self._apply(record)
                raise
            return [added for record in records for added in self._apply(record)]

    def agree(self, dollars: float) -> None:
        self._record_for_run({"event": "limit", "dollars": dollars})

    def cancel(self) -> None:
        self._record_for_run({"event": "cancel"})
        for entry in self.in_state("waiting"):
            if not entry.doubted:  # a service may yet list it
                self.record(entry, {"event": "abandoned", "reason": "cancelled"})

    def _record_for_run(self, record: Record) -> None:
        if self._journal:
            self._journal.append([record])
        self._apply(record)

    def close(self) -> None:
        with self.lock:
            if self._journal and not self._closed:
                self._journal.close()
            self._closed = True

    def in_state(self, *states: State) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.state in states]

    def _add(self, key: str, batch: Batch, salt: str, tried: tuple[str, ...]) -> Entry:
        # The seed depends on what the job is, never on when it runs.
        identity = ascii((self.manifest.seed, *batch, salt)).encode()
        seed = int.from_bytes(hashlib.sha256(identity).digest()[:8]) >> 1
        self.entries[key] = Entry(key, batch, seed, tried)
        return self.entries[key]

    def _apply(self, record: Record) -> list[Entry]:
        if "job" not in record:
            self.agreed = record.get("dollars", self.agreed)
            self.cancelled |= record["event"] == "cancel"
            return []
        entry = self.entries.get(record["job"])
        event = record["event"]
        if entry is None or entry.state == "done":
            return []
        entry.purchase = record["purchase"]
        entry.reason = record.get("reason", "")
        if event in ("intent", "handle", "result") and not entry.charge:
            entry.charge = record.get("dollars", self.price(entry.batch))
            self.spent += entry.charge
        if event == "intent":
            entry.state = "sending"
        elif event == "handle":
            entry.state = "flying"
            entry.handle = record["handle"]
            entry.doubted = False
        elif event == "result":
            entry.state = "done"
            entry.handle = ""
            entry.rows = tuple(map(tuple, record["rows"]))
        elif event == "refused":
            entry.state = "waiting"
            if not entry.doubted:
                self.spent = self.spent - entry.charge
                entry.charge = 0.0
        elif event == "absent":
            entry.state = "waiting"
            entry.doubted = True
        elif event in ("failed", "resend"):  # a job sent again in doubt keeps its token
            entry.state = "waiting"
            entry.purchase = entry.purchase + (event == "failed")
            entry.charge = 0.0
            entry.doubted = False
        else:
            entry.state = event
        tried = (*entry.tried, entry.batch.device)
        return [
            self._add(
                f"{entry.key}x{index}",
                Batch(device, tuple(depths), shots),
                f"{entry.key}x{index}",
                tried,
            )
            for index, (device, depths, shots) in enumerate(record.get("into", ()))
        ]


def counts_of(entries: list[Entry]) -> Counts:
    """The rows of finished jobs, by depth, in an order that does not depend on their timing."""
    rows = sorted((*row, entry.batch.device) for entry in entries for row in entry.rows)
    depths, shots, hits, devices = zip(*rows, strict=True) if rows else ((), (), (), ())
    return Counts(depths, shots, hits, devices)
