"""Writes one run folder of each kind into the current folder, for `tests/stored/`.

Run it once with each release that changes a stored format. What it wrote never changes afterwards.
"""

import json
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from scipy import stats

import conftest  # noqa: F401 (keeps the cloud SDKs on loopback)
import geoqae as gq
from services.braket import IONQ, BraketService
from support import example


def write_cut():
    """The journal ends as if the process had been killed after its third result."""
    ladder = gq.Schedule([0, 1, 2, 4, 8, 13], [60] * 6)
    whole = gq.estimate(example(), "cirq:simulator", schedule=ladder, seed=2, out="cut")
    journal = Path("cut/journal.jsonl")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:10]))
    for derived in ("counts.csv", "result.json", "report.html"):
        Path("cut", derived).unlink()
    Path("cut.expected.json").write_text(json.dumps(whole.counts.rows()))


def write_paid():
    """Two jobs are done, one is in the queue, and one is not yet sent."""
    with BraketService() as service:
        os.environ["AWS_ENDPOINT_URL"] = os.environ["BRAKET_ENDPOINT"] = service.url
        service.faults.extend([None, None, "stall"])
        gq.submit(
            example(),
            f"braket:{IONQ},max_in_flight=1,bucket=amazon-braket-tests",
            schedule=gq.Schedule([0, 1, 2, 4], [100] * 4),
            max_cost=40,
            seed=5,
            out="paid",
        )
    Path("paid.service.json").write_text(json.dumps(service.tasks))


if __name__ == "__main__":
    gq.estimate(example(), ["model", "model,eta=0.01"], epsilon=3e-3, seed=1, out="plain")
    write_cut()
    gq.integrate(lambda x: x * x, stats.norm(), tolerance=0.02, seed=3, out="integral")
    gq.compare(example(), ["braket:ionq-style", "model,eta=0.02"], seed=4, out="comparison")
    write_paid()
    for lock in Path().glob("*/lock"):
        lock.unlink()
