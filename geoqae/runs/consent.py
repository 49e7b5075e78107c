"""Gets the user's agreement to a plan's price. Nothing here writes to standard output."""

import sys
from collections.abc import Sequence
from dataclasses import replace

from geoqae._text import printable
from geoqae._validation import real
from geoqae.errors import InputError
from geoqae.planning.plan import Plan
from geoqae.planning.planner import reachable


def consent(plans: Sequence[Plan], max_cost: float | None) -> None:
    """Raises `InputError` unless the user has agreed to the plans."""
    paid = [
        (name, row["dollars"])
        for plan in plans
        for name, row in plan.devices.items()
        if row["paid"] and row["jobs"]
    ]
    unpriced = [name for name, dollars in paid if dollars is None]
    total = sum(dollars or 0.0 for _, dollars in paid)
    if max_cost is not None:
        max_cost = real("max_cost", max_cost, 0)
        if unpriced:
            raise InputError(
                f"{unpriced[0]} publishes no price, so max_cost cannot be kept: give it the option "
                "price_per_shot (0 if it is free)."
            )
        if total > max_cost + 1e-6:
            fleet = plans[0].capabilities
            instead = ""
            if len(plans) == 1 and all(device.priced for device in fleet.values()):
                goal = replace(plans[0]._goal, schedule=None, epsilon=None, dollars=max_cost)
                instead = f", or ask for less ({reachable(goal, fleet, plans[0].floor)})"
            raise InputError(
                f"The plan costs ${total:,.2f}, over max_cost=${max_cost:,.2f}, so nothing "
                "was sent: "
                f"raise max_cost{instead}."
            )
    if max_cost is not None or not paid:
        return
    price = f"${total:,.2f}" + (
        f" plus the unknown price of {', '.join(unpriced)}" if unpriced else ""
    )
    if sys.stdin is None or not (sys.stdin.isatty() and sys.stderr.isatty()):
        raise InputError(
            f"The plan costs {price} on paid devices, so nothing was sent: agree with max_cost "
            "(--max-cost), or look first with geoqae plan."
        )
    for line in (*(note for plan in plans for note in plan.notes), f"The plan costs {price}."):
        print(printable(line), file=sys.stderr)
    print("Send it? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("The plan was not agreed to, so nothing was sent.")
