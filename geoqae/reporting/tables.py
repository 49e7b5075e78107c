"""What is said about each kind of result."""

from typing import Any

from geoqae._text import plural
from geoqae.planning.plan import Plan
from geoqae.reporting.estimate_summary import summarise_estimate
from geoqae.reporting.summary import Summary, Table, optional
from geoqae.runs.consent import most_charged
from geoqae.runs.results import RunStatus


def summarise(subject: Any) -> Summary:
    if isinstance(subject, Plan):
        return _plan(subject)
    return _status(subject) if isinstance(subject, RunStatus) else summarise_estimate(subject)


def _plan(plan: Plan) -> Summary:
    schedule = plan.schedule
    level = f"{100 * plan.confidence:g}%"
    devices = plan.devices
    if plan.rounds > 1:
        asked = plan._goal.asked if plan._goal.target or plan._goal.relative else "a budget"
        first = ("rounds", f"up to {plan.rounds}, for {asked} at {level}; this is the first")
    else:
        typical = f"typically {plan.predicted_error:.3g}"
        first = ("epsilon", f"{plan.epsilon:.3g} at {level} in the worst tenth; {typical}")
    facts = [
        first,
        ("queries", f"{plan.queries:,} ({schedule.oracle_calls:,} oracle calls)"),
        ("ladder", f"{plural(len(schedule.depths), 'depth')} up to {max(schedule.depths):,}"),
    ]
    if plan.dollars or any(row["paid"] for row in devices.values()):
        charged = [row["dollars"] for row in devices.values() if row["paid"]]
        price = "unknown" if None in charged else f"${sum(charged):,.2f}"
        emulated = plan.dollars - sum(filter(None, charged))
        more = (
            f"; the devices that are emulated would charge ${emulated:,.2f}"
            if emulated > 0.005
            else ""
        )
        facts.append(("dollars", price + more))
        if plan.rounds > 1 and charged and plan._goal.relative is None:
            facts.append(
                ("at most", f"${most_charged(plan):,.2f} in all, unless max_cost is given")
            )
    work = [
        [
            name,
            row["kind"],
            *(optional(row[key]) for key in ("jobs", "circuits", "shots")),
            "unknown" if row["dollars"] is None else f"{row['dollars']:,.2f}",
        ]
        for name, row in devices.items()
    ]
    keys = "max_depth", "two_qubit_gates_per_iterate", "two_qubit_gates"
    depth = [
        [name, optional(row["eta"], ".2g"), *(optional(row[key]) for key in keys)]
        for name, row in devices.items()
    ]
    rungs = [
        [
            name,
            " ".join(
                f"{share.depth}×{share.shots}" for share in plan.shares if share.device == name
            )
            or "-",
        ]
        for name in devices
    ]
    tables = [
        Table("Work", ["device", "kind", "jobs", "circuits", "shots", "dollars"], work),
        Table(
            "Depth, and two-qubit gates",
            ["device", "η", "deepest", "in an iterate", "in the deepest"],
            depth,
        ),
        Table("Rungs", ["device", "depth×shots"], rungs),
    ]
    return Summary("Plan", facts, tables, plan.notes)


def _status(status: RunStatus) -> Summary:
    facts = [
        ("run", "complete" if status.complete else "not complete; geoqae resume continues it"),
        (
            "arrived",
            f"{status.counts.shots.sum():,} shots in {plural(len(status.counts), 'circuit')}",
        ),
        ("committed", f"${status.cost:,.2f}"),
        ("folder", status.folder),
    ]
    states = list(next(iter(status.jobs.values())))
    rows = [[name, *(str(jobs[state]) for state in states)] for name, jobs in status.jobs.items()]
    return Summary(
        "Run",
        facts,
        [Table("Jobs", ["device", *(s.replace("_", " ") for s in states)], rows)],
        status.notes,
    )
