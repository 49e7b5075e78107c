"""From a goal and a fleet to a plan."""

import math
from dataclasses import replace

from geoqae._validation import MAX_SHOTS
from geoqae.errors import InputError
from geoqae.planning.allocation import ASSUMED_ETA, allocate_schedule, planned_eta
from geoqae.planning.dense_sizing import dense_for_error, dense_for_queries, dense_ladder
from geoqae.planning.goal import Aim, Goal
from geoqae.planning.jobs import Fleet, Share, instances
from geoqae.planning.plan import Plan
from geoqae.schedules.schedule import Schedule

MAX_CIRCUITS = 100_000


def make_plan(goal: Goal, fleet: Fleet, floor: float) -> Plan:
    """Plans `goal` on `fleet`.

    Raises:
        InputError: If the goal cannot be met. The message says what can.
    """
    if goal.max_depth is not None:
        fleet = {
            n: replace(d, max_depth=min(d.max_depth, goal.max_depth)) for n, d in fleet.items()
        }
    priced = any(device.priced for device in fleet.values())
    free = [name for name, device in fleet.items() if not device.priced]
    if goal.dollars is not None and free and goal.epsilon is None and goal.queries is None:
        raise InputError(
            f"{free[0]} has no price, so dollars do not limit it: give epsilon or queries."
        )
    aim: Aim = goal.aim or ("dollars" if priced else "queries")
    shares = _shares(goal, fleet, floor, aim)
    plan = Plan(tuple(_pooled(shares)), fleet, floor, tuple(_notes(goal, fleet, shares, aim)), goal)
    _check_size(plan, goal)
    over_queries = goal.queries is not None and plan.queries > goal.queries
    if over_queries or (goal.dollars is not None and plan.dollars > goal.dollars):
        needs = f"{plan.queries:,} queries" if over_queries else f"${plan.dollars:,.2f}"
        if goal.epsilon is None:
            raise InputError(
                f"The smallest plan on these backends needs {needs}: raise the budget."
            )
        raise InputError(
            f"epsilon={goal.epsilon:g} needs {needs}, which is over the budget: "
            f"{reachable(goal, fleet, floor)}."
        )
    return plan


def reachable(goal: Goal, fleet: Fleet, floor: float) -> str:
    """Says what the goal's budget can buy."""
    if goal.queries is None and not all(device.priced for device in fleet.values()):
        return "raise it, or leave out a paid backend"
    try:
        best = make_plan(replace(goal, epsilon=None, schedule=None), fleet, floor)
    except InputError:
        return "no plan on these backends fits within it"
    return f"that reaches epsilon={_rounded_up(best.epsilon)}"


def _rounded_up(epsilon: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(epsilon)) - 1)
    return f"{math.ceil(epsilon * 1.05 / unit) * unit:.2g}"


def _shares(goal: Goal, fleet: Fleet, floor: float, aim: Aim) -> list[Share]:
    schedule = goal.schedule or _dense(goal, fleet, floor, aim)
    if schedule is not None:
        return allocate_schedule(schedule, fleet, floor, aim, everyone=goal.aim is None)
    from geoqae.planning.ladder_search import LadderSearch

    return LadderSearch(fleet, floor, goal, aim).run()


def _dense(goal: Goal, fleet: Fleet, floor: float, aim: Aim) -> Schedule | None:
    """The dense ladder for the goal, if the devices can take it as it is."""
    if goal.epsilon is not None:
        slope = math.sqrt(1 - (goal.amplitude_range or (0,))[0] ** 2)
        top, scale = dense_for_error(goal.epsilon / slope, goal.confidence)
        _check_buildable(goal.epsilon, top, fleet)
    elif goal.queries is not None and (choice := dense_for_queries(goal.queries, goal.confidence)):
        top, scale = choice
    else:
        return None
    plain = all(d.noiseless and not d.priced and d.min_shots == 1 for d in fleet.values())
    if not plain or round(top) > max(device.deepest for device in fleet.values()):
        return None
    if aim == "time" and len({(d.seconds_per_query, d.queue_seconds) for d in fleet.values()}) > 1:
        return None
    if goal.amplitude_range and goal.epsilon:
        return _within_range(goal, fleet, floor, top, scale)
    return dense_ladder(top, scale)


def _within_range(goal: Goal, fleet: Fleet, floor: float, top: float, scale: int) -> Schedule:
    """Drops the rungs that only tell the known range from the rest, and tunes the top depth.

    A narrow range has arithmetic of its own, which the table over tenths does not know.
    """
    from geoqae.planning.prediction import Predictor

    low, high = map(math.asin, goal.amplitude_range or (0, 1))
    predictor = Predictor(fleet, floor, goal)
    name = next(iter(fleet))
    deepest = max(device.deepest for device in fleet.values())
    for attempt in range(12):
        schedule = dense_ladder(min(top, deepest), scale, 0.1 / (high - low))
        shares = [Share(name, *rung) for rung in zip(schedule.depths, schedule.shots, strict=True)]
        ratio = predictor.worst(shares, 10 * attempt) / (goal.epsilon or 1)
        if ratio <= 1.01 and (ratio > 0.95 or attempt > 2 or top <= 1):
            break
        scale += top >= deepest and ratio > 1
        top = max(1.0, (top + 0.5) * min(max(ratio * 1.01, 0.7), 1.3) - 0.5)
    return schedule


def _check_buildable(epsilon: float, top: float, fleet: Fleet) -> None:
    """A hardware limit is met with more shots. A limit of our software must not change the plan."""
    useful = {
        name: min(top, d.deepest_accepted, 0.3 / max(planned_eta(d), 1e-12))
        for name, d in fleet.items()
    }
    name = max(useful, key=useful.__getitem__)
    device = fleet[name]
    built = max(each.deepest for each in fleet.values())
    if round(useful[name]) > built and device.gates and device.max_built_gates:
        gates = device.gates[0] + round(useful[name]) * device.gates[1]
        looser = f"use epsilon={_rounded_up(epsilon * top / built)} or more, " if built else ""
        raise InputError(
            f"epsilon={epsilon:g} needs a circuit of {gates:,} gates, over the limit of "
            f"{device.max_built_gates:,} that {name} can build: {looser}set max_depth={built} to "
            "take more shots instead, or use the model backend."
        )


def _check_size(plan: Plan, goal: Goal) -> None:
    circuits = sum(instances(plan.capabilities[s.device], s.shots) for s in plan.shares)
    capped = (
        goal.epsilon is not None and max(share.shots for share in plan.shares) >= MAX_SHOTS / 10
    )
    if circuits > MAX_CIRCUITS or capped:
        cure = "use a looser target, or deeper or quieter devices"
        if goal.epsilon is not None and not capped:
            cure = (
                f"epsilon={_rounded_up(goal.epsilon * math.sqrt(circuits / MAX_CIRCUITS))} is "
                "within reach"
            )
        size = (
            f"over {MAX_SHOTS // 10:,} shots a rung"
            if capped
            else f"{circuits:,} circuits, over the limit of {MAX_CIRCUITS:,}"
        )
        raise InputError(f"The plan needs {size}: {cure}.")


def _pooled(shares: list[Share]) -> list[Share]:
    shots: dict[tuple[str, int], int] = {}
    for share in sorted(shares, key=lambda share: share.depth):
        shots[share.device, share.depth] = shots.get((share.device, share.depth), 0) + share.shots
    return [Share(device, depth, count) for (device, depth), count in shots.items()]


def _notes(goal: Goal, fleet: Fleet, shares: list[Share], aim: Aim) -> list[str]:
    used = {share.device for share in shares}
    notes = []
    for name, device in fleet.items():
        if device.note:
            notes.append(f"{name}: {device.note}")
        if name not in used and goal.aim is None:
            notes.append(f"{name} is left out: no rung of the schedule is left that it can take.")
        elif name not in used:
            eta = "unknown" if device.eta is None else f"{device.eta:.2g}"
            facts = {
                "queries": f"at least {device.min_shots} shots a circuit",
                "dollars": f"${device.price_per_shot:g} a shot, ${device.price_per_job:g} a job",
                "time": f"{device.seconds_per_query:g} s a query, {device.queue_seconds:g} s in "
                "the queue",
            }
            notes.append(
                f"{name} is left out: the others give the same information for no more {aim} "
                f"(its η is {eta}; {facts[aim]})."
            )
        elif device.eta is None:
            notes.append(
                f"The noise of {name} is unknown, so it is planned as η = {ASSUMED_ETA} and "
                "fitted: "
                "give the option eta if you know better."
            )
    return notes
