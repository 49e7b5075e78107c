"""Deals the rungs of a ladder to devices, and packs each device's rungs into jobs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from geoqae.backends.capabilities import Capabilities
from geoqae.errors import InputError
from geoqae.inference.information import mean_information
from geoqae.planning.goal import Aim
from geoqae.schedules.schedule import Schedule

# A device of unknown noise is planned as a good one of today. The fit then finds its real η.
ASSUMED_ETA = 0.003
MAX_INSTANCES = 16
# Extra instances may add this share to the price of a rung's shots.
_FEE_SHARE = 0.25
_SHOTS_TO_LEARN = 20
_LEAST_DEPTH = 8  # fading shows only over some depth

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


def planned_eta(device: Capabilities) -> float:
    return ASSUMED_ETA if device.eta is None else device.eta


@lru_cache(maxsize=100_000)
def _information(eta: float, depth: int, floor: float) -> float:
    return float(mean_information(depth, eta, floor)) + 1e-300


def shot_information(device: Capabilities, depth: int, floor: float) -> float:
    return _information(planned_eta(device), depth, floor) * (1 - device.readout) ** 2


def instances(device: Capabilities, shots: int) -> int:
    """Into how many circuits a rung is split: for the shot limit, and for twirling."""
    needed = math.ceil(shots / min(device.max_shots, device.shots_per_job))
    if not device.twirled:
        return needed
    fee = device.price_per_job / device.circuits_per_job
    justified = 1 + int(_FEE_SHARE * shots * device.price_per_shot / fee) if fee else MAX_INSTANCES
    most = max(needed, min(MAX_INSTANCES, justified, shots // device.min_shots))
    # Equal shots let all instances share a job.
    return next((n for n in range(most, max(needed - 1, most // 2), -1) if shots % n == 0), most)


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
    # A thousandth of a cent a query keeps free devices from being given endless work.
    return (
        seconds_of(shares, fleet) if aim == "time" else dollars_of(shares, fleet) + 1e-5 * queries
    )


def deal(
    rungs: Iterable[tuple[int, int]],
    fleet: Fleet,
    floor: float,
    aim: Aim,
    *,
    tolerance: float,
    lead: Capabilities | None = None,
) -> list[Share]:
    """Gives each rung to the least busy of the devices within `tolerance` of the cheapest.

    With a `lead`, the shots are that device's, and another takes as many as give the same
    information. Without one, the shots stay as they are.
    """
    ordered = sorted(rungs, key=lambda rung: -rung[1] * max(rung[0], 1))
    fair_part = sum(shots * max(depth, 1) for depth, shots in ordered) / len(fleet) / 2
    busy = {name: device.queue_seconds * (aim == "time") for name, device in fleet.items()}
    shares = []
    for depth, shots in ordered:
        offers = _offers(depth, shots, fleet, floor, aim, lead)
        cheapest = min(cost for _, cost in offers.values())
        near = [
            name
            for name, (_, cost) in offers.items()
            if cost <= cheapest * tolerance or aim == "time"
        ]
        splittable = aim == "time" or not any(fleet[name].priced for name in near)
        parts = min(len(near), math.ceil(shots * max(depth, 1) / fair_part)) if splittable else 1
        while parts > 1 and not all(
            _takes(fleet[name], (offers[name][0] + part) // parts)
            for name in near
            for part in (0, parts - 1)
        ):
            parts -= 1
        for part in range(parts):
            bids = [Share(name, depth, (offers[name][0] + part) // parts) for name in near]
            ends = [
                busy[bid.device] + bid.queries * fleet[bid.device].seconds_per_query for bid in bids
            ]
            winner = bids[ends.index(min(ends))]
            busy[winner.device] = min(ends)
            shares.append(winner)
    return shares


def _offers(
    depth: int, shots: int, fleet: Fleet, floor: float, aim: Aim, lead: Capabilities | None
) -> dict[str, tuple[int, float]]:
    """The shots that each able device would take, and their cost for equal information."""
    offers = {}
    for name, device in fleet.items():
        if depth > device.deepest or (lead is None and not _takes(device, shots)):
            continue
        information = shot_information(device, depth, floor)
        if lead is None:
            offers[name] = shots, cost_of([Share(name, depth, shots)], fleet, aim) / information
        elif (ratio := shot_information(lead, depth, floor) / information) <= 3:
            needed = legal_shots(device, round(shots * ratio))
            offers[name] = needed, cost_of([Share(name, depth, needed)], fleet, aim)
    if not offers:
        limits = "; ".join(
            f"{name} takes depths to {device.deepest:,} with at least {device.min_shots} shots"
            for name, device in fleet.items()
        )
        raise InputError(
            f"No backend can take {shots:,} shots at depth {depth:,} ({limits}): change the "
            "schedule, or give epsilon and let geoqae plan one."
        )
    return offers


def _takes(device: Capabilities, shots: int) -> bool:
    return shots == legal_shots(device, shots)


def legal_shots(device: Capabilities, shots: int) -> int:
    """The fewest shots, of at least `shots`, that split into circuits that the device takes."""
    circuits = max(1, math.ceil(shots / min(device.max_shots, device.shots_per_job)))
    return max(shots, circuits * device.min_shots)


def deal_exactly(
    schedule: Schedule, fleet: Fleet, floor: float, aim: Aim, everyone: bool
) -> list[Share]:
    """Shares out a schedule without changing it."""
    rungs = zip(schedule.depths, schedule.shots, strict=True)
    shares = deal(rungs, fleet, floor, aim, tolerance=1.25 if everyone else 1.02)
    for name, device in fleet.items():
        owners = [share.device for share in shares]
        if everyone and name not in owners:
            spare = [
                share
                for share in shares
                if owners.count(share.device) > 1
                and share.depth <= device.deepest
                and _takes(device, share.shots)
            ]
            if spare:
                given = min(spare, key=lambda share: share.queries)
                shares[shares.index(given)] = given._replace(device=name)
    return shares


def with_anchors(shares: list[Share], fleet: Fleet, everyone: bool, shots: int) -> list[Share]:
    """Adds the shallow rungs that a device needs to take part, and to show its own noise."""
    top, result = max(share.depth for share in shares), list(shares)
    for name, device in fleet.items():
        depths = {share.depth for share in shares if share.device == name}
        # Left to one or two depths, a device could not tell its noise from the amplitude.
        if not everyone and (not depths or device.noiseless):
            continue
        cap = min(
            max(top, _LEAST_DEPTH),
            device.deepest,
            max(4, round(0.25 / max(planned_eta(device), 1e-12))),
        )
        wanted = 1 if device.noiseless else 4 + (device.readout > 0)
        for depth in (0, cap // 2, 1, cap // 4, cap, 2, 3, 4):
            if len(depths) < wanted and depth not in depths and depth <= cap:
                depths.add(depth)
                result.append(
                    Share(name, depth, legal_shots(device, max(shots, least_shots(device))))
                )
    return result


def least_shots(device: Capabilities) -> int:
    return max(device.min_shots, _SHOTS_TO_LEARN if device.eta is None else 1)
