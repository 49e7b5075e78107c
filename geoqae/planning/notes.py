"""What a plan tells its reader: what was assumed, what was left out, and what would be cheaper."""

from collections.abc import Sequence

from geoqae.planning.allocation import ASSUMED_ETA
from geoqae.planning.goal import Aim, Goal
from geoqae.planning.jobs import Fleet, Share, cost_of, dollars_of
from geoqae.planning.ladder_search import LadderSearch

_WORTH_SAYING = 1.5  # a saving by at least this factor is pointed out


def device_notes(goal: Goal, fleet: Fleet, shares: Sequence[Share], aim: Aim) -> list[str]:
    used = {share.device for share in shares}
    notes = []
    for name, device in fleet.items():
        notes += [f"{name}: {text}" for text in (device.warning, device.note) if text]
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
                "fitted: give the option eta if you know better."
            )
    return notes


def search_notes(
    search: LadderSearch, shares: Sequence[Share], fleet: Fleet, goal: Goal, aim: Aim
) -> list[str]:
    if search.targets is None or goal.target is None or goal._typical:
        return []
    notes = []
    if search.targets.max() > goal.target:
        notes.append(_out_of_reach(search, goal))
    cheaper = search.shares_if_not_near_zero() if goal._units.span is None else None
    if cheaper and cost_of(shares, fleet, aim) > _WORTH_SAYING * cost_of(cheaper, fleet, aim):
        price = f"{sum(share.queries for share in cheaper):,} queries"
        if aim == "dollars":
            price = f"${dollars_of(cheaper, fleet):,.2f}"
        notes.append(
            "Amplitudes below 0.1 drive the price of this plan. If yours is larger, about "
            f"{price} or less would do: say so with amplitude_range=(0.1, 1), or let rounds=3 "
            "find it out."
        )
    return notes


def _out_of_reach(search: LadderSearch, goal: Goal) -> str:
    assert search.targets is not None
    worst = int(search.targets.argmax())
    low, high = search.bands[worst]
    reach = goal._units.advice(float(search.targets[worst]))
    best = float(search.targets.min())
    detail = ""
    if goal._units.span is None and len(search.bands) > 1:
        elsewhere = "it is met" if best == goal.target else f"{goal._units.advice(best)} is reached"
        detail = f" for amplitudes from {low:.2g} to {high:.2g}; at the easiest ones, {elsewhere}"
    return (
        f"{goal.asked} is below the systematic error of this noise, so the plan stops where more "
        f"shots stop helping. It can reach {reach}{detail}. Only a quieter device or a shorter "
        "circuit does better."
    )
