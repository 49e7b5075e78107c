"""Packs each device's rungs into jobs, and says what they cost."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from geoqae.backends.capabilities import Capabilities
from geoqae.planning.goal import Aim

MAX_INSTANCES = 16  # of a twirled rung: what is left of their own errors is then a quarter
# A thousandth of a cent a query keeps free devices from being given endless work.
DOLLARS_PER_FREE_QUERY = 1e-5
# Extra instances may add this share to the price of a rung's shots.
_FEE_SHARE = 0.25
Fleet = Mapping[str, Capabilities]


class Share(NamedTuple):
    """Some shots at one depth on one device."""

    device: str
    depth: int
    shots: int

    @property
    def queries(self) -> int:
        return self.shots * max(self.depth, 1)


class Batch(NamedTuple):
    """One job: a circuit for each of `depths`, with `shots` shots each."""

    device: str
    depths: tuple[int, ...]
    shots: int


def instances(device: Capabilities, shots: int) -> int:
    """Into how many circuits a rung is split: for the shot limit, and for twirling."""
    needed = math.ceil(shots / min(device.max_shots, device.shots_per_job))
    if not device.twirled:
        return needed
    fee = device.price_per_job / device.circuits_per_job
    justified = 1 + int(_FEE_SHARE * shots * device.price_per_shot / fee) if fee else MAX_INSTANCES
    most = max(needed, min(MAX_INSTANCES, justified, shots // device.min_shots))
    # Equal shots let all instances share a job.
    acceptable = range(most, max(needed - 1, most // 2), -1)
    return next((count for count in acceptable if shots % count == 0), most)


def pack(shares: Iterable[Share], fleet: Fleet) -> list[Batch]:
    circuits: dict[tuple[str, int], list[int]] = defaultdict(list)
    for name, depth, shots in shares:
        count = instances(fleet[name], shots)
        size, larger = divmod(shots, count)
        circuits[name, size + 1] += [depth] * larger
        circuits[name, size] += [depth] * (count - larger)
    batches = []
    for (name, shots), depths in circuits.items():
        room = max(1, min(fleet[name].circuits_per_job, fleet[name].shots_per_job // shots))
        batches += [
            Batch(name, tuple(depths[i : i + room]), shots) for i in range(0, len(depths), room)
        ]
    # Shallow rungs go first: what has arrived of an interrupted run is then unambiguous.
    return sorted(batches, key=lambda batch: batch.depths[0])


def dollars_of(shares: Iterable[Share], fleet: Fleet) -> float:
    """The price of `pack(shares)`, without building every job."""
    circuits: dict[tuple[str, int], int] = defaultdict(int)
    total = 0.0
    for name, _, shots in shares:
        total += fleet[name].price(shots, 0)
        if fleet[name].price_per_job:
            count = instances(fleet[name], shots)
            size, larger = divmod(shots, count)
            circuits[name, size + 1] += larger
            circuits[name, size] += count - larger
    for (name, shots), count in circuits.items():
        room = max(1, min(fleet[name].circuits_per_job, fleet[name].shots_per_job // shots))
        total += fleet[name].price(0, math.ceil(count / room))
    return total


def seconds_of(shares: Iterable[Share], fleet: Fleet) -> float:
    """When the last device finishes."""
    busy: dict[str, float] = {}
    for share in shares:
        device = fleet[share.device]
        busy[share.device] = (
            busy.get(share.device, device.queue_seconds) + share.queries * device.seconds_per_query
        )
    return max(busy.values(), default=0.0)


def cost_of(shares: Sequence[Share], fleet: Fleet, aim: Aim) -> float:
    queries = sum(share.queries for share in shares)
    if aim == "queries":
        return queries
    if aim == "time":
        return seconds_of(shares, fleet)
    return dollars_of(shares, fleet) + DOLLARS_PER_FREE_QUERY * queries


def legal_shots(device: Capabilities, shots: int) -> int:
    """The fewest shots, of at least `shots`, that split into circuits that the device takes."""
    circuits = max(1, math.ceil(shots / min(device.max_shots, device.shots_per_job)))
    return max(shots, circuits * device.min_shots)


def pooled_shares(shares: Iterable[Share]) -> list[Share]:
    """One share for each device and depth, the shallowest first."""
    shots: dict[tuple[str, int], int] = {}
    for share in sorted(shares, key=lambda share: share.depth):
        shots[share.device, share.depth] = shots.get((share.device, share.depth), 0) + share.shots
    return [Share(device, depth, count) for (device, depth), count in shots.items()]


def local_seconds(batches: Iterable[Batch], fleet: Fleet) -> float:
    """Roughly how long this machine computes for these jobs."""
    total = 0.0
    for name, depths, _ in batches:
        if rates := fleet[name].simulation_seconds:
            total += rates[0] * len(depths) + rates[1] * sum(depths)
    return total
