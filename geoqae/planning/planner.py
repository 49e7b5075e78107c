"""From a goal and a fleet to a plan."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from geoqae._validation import MAX_SHOTS
from geoqae.backends.capabilities import Capabilities, expected_noise
from geoqae.errors import InputError
from geoqae.inference.noise import Noise
from geoqae.planning.allocation import allocate_schedule, with_stated_noise
from geoqae.planning.dense.choice import dense_schedule
from geoqae.planning.goal import Aim, Goal
from geoqae.planning.jobs import Fleet, instances, pooled_shares
from geoqae.planning.ladder_search import LadderSearch
from geoqae.planning.notes import device_notes, search_notes
from geoqae.planning.plan import Plan

MAX_CIRCUITS = 100_000
_ADVICE_TRIES = 8
_ADVICE_STEP = 1.1
# A looser tolerance gets a coarser grid and shorter tails, which may take the rest of it.
_LEAST_LEFT_FOR_SHOTS = 0.65


def make_plan(
    goal: Goal, fleet: Fleet, floor: float, noises: Mapping[str, Noise] | None = None
) -> Plan:
    """Plans `goal` in one round. An equal plan is made only once in a process.

    Args:
        noises: How each device's counts will be fitted; by default, as its capabilities imply.

    Raises:
        InputError: If the goal cannot be met. The message says what can.
    """
    models = noises or {name: expected_noise(device) for name, device in fleet.items()}
    return _make_plan(goal, tuple((name, fleet[name], models[name]) for name in fleet), floor)


@lru_cache(maxsize=256)
def _make_plan(
    goal: Goal, devices: tuple[tuple[str, Capabilities, Noise], ...], floor: float
) -> Plan:
    fleet = within_depth({name: device for name, device, _ in devices}, goal)
    noises = {name: noise for name, _, noise in devices}
    free = [name for name, device in fleet.items() if not device.priced]
    if goal.dollars is not None and free and goal.epsilon is None and goal.queries is None:
        raise InputError(
            f"{free[0]} has no price, so dollars do not limit it: give {goal._units.keyword} or "
            "queries."
        )
    stated = with_stated_noise(fleet, noises)
    aim = aim_of(goal, fleet)
    reach = goal.target
    advice: list[str] = []
    if schedule := goal.schedule or dense_schedule(goal, stated, noises, floor, aim):
        shares = allocate_schedule(schedule, stated, floor, aim, everyone=goal.aim is None)
    else:
        search = LadderSearch(stated, noises, floor, goal, aim)
        shares = search.run()
        advice = search_notes(search, shares, stated, goal, aim)
        reach = None if search.targets is None else float(search.targets.max())
    notes = (*device_notes(goal, stated, shares, aim), *advice)
    plan = Plan(tuple(pooled_shares(shares)), fleet, floor, notes, goal, noises, reach)
    _check_size(plan, goal)
    return plan


def within_depth(fleet: Fleet, goal: Goal) -> Fleet:
    if goal.max_depth is None:
        return fleet
    return {
        name: replace(device, max_depth=min(device.max_depth, goal.max_depth))
        for name, device in fleet.items()
    }


def aim_of(goal: Goal, fleet: Fleet) -> Aim:
    return goal.aim or ("dollars" if any(device.priced for device in fleet.values()) else "queries")


def _excess(plan: Plan, goal: Goal) -> str | None:
    """What the plan needs, if that is over the goal's budget."""
    if goal.queries is not None and plan.queries > goal.queries:
        return f"{plan.queries:,} queries"
    if goal.dollars is not None and plan.dollars > goal.dollars:
        return f"${plan.dollars:,.2f}"
    return None


def check_budget(plan: Plan, goal: Goal) -> None:
    """Raises `InputError` if the plan is over the goal's budget."""
    needs = _excess(plan, goal)
    if needs is None:
        return
    if goal.target is None:
        raise InputError(f"The smallest plan on these backends needs {needs}: raise the budget.")
    instead = reachable(plan, goal.queries, goal.dollars)
    raise InputError(f"{goal.asked} needs {needs}, which is over the budget: {instead}.")


def reachable(plan: Plan, queries: int | None, dollars: float | None) -> str:
    """Says what a budget can buy on the plan's devices."""
    if queries is None and not all(device.priced for device in plan.capabilities.values()):
        return "raise it, or leave out a paid backend"
    goal = plan._goal.as_budget(queries, dollars)
    try:
        best = make_plan(goal, plan.capabilities, plan.floor, plan._noises)
        check_budget(best, goal)
        error = _affordable_target(plan, best._worst_error, goal)
    except InputError:
        return "no plan on these backends fits within it"
    return f"that reaches {goal._units.advice(error)}"


def _affordable_target(plan: Plan, error: float, budget: Goal) -> float:
    """The least error from `error` up whose own plan is within the budget, so advice works."""
    goal = plan._goal
    if goal.target is None:
        return error
    is_integral = goal._units.span is not None
    for _ in range(_ADVICE_TRIES):
        asked = error if is_integral else goal._units.advised(error)
        trial = make_plan(
            goal.loosened(asked / goal.target), plan.capabilities, plan.floor, plan._noises
        )
        if _excess(trial, budget) is None:
            break
        error *= _ADVICE_STEP
    return error / _LEAST_LEFT_FOR_SHOTS if is_integral else error


def _check_size(plan: Plan, goal: Goal) -> None:
    circuits = sum(
        instances(plan.capabilities[name], shots, depth) for name, depth, shots in plan.shares
    )
    cure = "use a looser target, or deeper or quieter devices"
    if goal.target is not None and max(share.shots for share in plan.shares) >= MAX_SHOTS / 10:
        raise InputError(f"The plan needs over {MAX_SHOTS // 10:,} shots a rung: {cure}.")
    if circuits > MAX_CIRCUITS:
        if goal.target is not None:
            looser = goal.target * math.sqrt(circuits / MAX_CIRCUITS)
            cure = f"{goal._units.advice(looser)} is within reach"
        raise InputError(
            f"The plan needs {circuits:,} circuits, over the limit of {MAX_CIRCUITS:,}: {cure}."
        )
