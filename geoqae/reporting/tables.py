"""What is said about each kind of result, as plain text in facts and tables.

The terminal and the HTML page both draw from here, and each does its own escaping.
"""

import math
from dataclasses import dataclass, field
from typing import Any

from geoqae._text import plural
from geoqae.inference.estimate import Estimate, Interval
from geoqae.montecarlo.integral import Integral
from geoqae.planning.plan import Plan
from geoqae.runs.results import RunStatus


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Summary:
    """`facts` start with the answer."""

    title: str
    facts: list[tuple[str, str]]
    tables: list[Table] = field(default_factory=list)
    warnings: tuple[str, ...] = ()


def summarise(subject: Any) -> Summary:
    if isinstance(subject, Plan):
        return _plan(subject)
    return _status(subject) if isinstance(subject, RunStatus) else _estimate(subject)


def with_interval(value: float, interval: Interval) -> str:
    """As many digits as the interval resolves, with its ends rounded outwards."""
    low, high = interval
    if not high > low:
        return f"{value:.12g}"
    digits = max(0, 2 - math.floor(math.log10(high - low)))
    unit = 10.0**-digits
    low, high = math.floor(low / unit + 1e-6) * unit, math.ceil(high / unit - 1e-6) * unit
    return f"{value:.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]"


def _optional(value: Any, form: str = ",") -> str:
    return "-" if value is None else format(value, form)


def _estimate(result: Estimate) -> Summary:
    level = (
        f"  ({100 * result.confidence:g}% "
        f"interval{'' if result.guaranteed else ', not guaranteed'})"
    )
    if isinstance(result, Integral):
        title = "Integral"
        budget = (
            f"statistics {result.statistical_error:.2g}, grid {result.grid_error:.2g}, tails "
            f"{result.tail_error:.2g}"
        )
        facts = [
            ("value", with_interval(result.value, result.interval) + level),
            ("errors", budget),
        ]
        if not len(result.counts):
            return Summary(
                title, [*facts, ("cost", "none: f is constant on the grid")], [], result.warnings
            )
        facts.append(("grid", plural(result.qubits, "qubit")))
    else:
        title = "Amplitude estimate"
        facts = [
            ("probability", with_interval(result.probability, result.probability_interval) + level),
            ("amplitude", with_interval(result.amplitude, result.amplitude_interval)),
        ]
    p_value = "" if result.p_value is None else f" (p = {result.p_value:.2g})"
    verdict = {
        "consistent": "consistent with the depolarizing model",
        "rejected": "rejected: the counts do not follow the depolarizing model",
        "inconclusive": "inconclusive: the counts cannot confirm the depolarizing model",
    }[result.verdict]
    dollars = f", ${result.run.cost:,.2f}" if result.run and result.run.cost else ""
    cost = (
        f"{result.queries:,} queries, {result.oracle_calls:,} oracle calls, "
        f"{result.counts.shots.sum():,} shots{dollars}"
    )
    facts += [("verdict", verdict + p_value), ("cost", cost)]
    if isinstance(result, Integral):
        facts.append(
            ("classical", f"{result.classical_samples:,} samples would give this interval")
        )
    if result.partial:
        facts.append(("partial", "some planned circuits are missing"))
    if result.run and result.run.seed is not None:
        facts.append(("seed", str(result.run.seed)))
    if result.run and result.run.folder:
        facts.append(("folder", result.run.folder))
    return Summary(title, facts, _device_tables(result), result.warnings)


def _device_tables(result: Estimate) -> list[Table]:
    kinds, expected = (result.run.kinds, result.run.calibrated_eta) if result.run else ({}, {})
    parts = [
        [
            name,
            kinds.get(name, "counts"),
            f"{d.shots:,}",
            f"{d.queries:,}",
            f"{d.share:.0%}",
            d.verdict,
        ]
        for name, d in result.devices.items()
    ]
    tables = [
        Table("Contributions", ["device", "kind", "shots", "queries", "weight", "verdict"], parts)
    ]
    compared = result.run is not None and "compare" in result.run.request
    if compared or any(device.eta_interval[1] > 0 for device in result.devices.values()):
        noise = []
        own = []
        for name, d in result.devices.items():
            low, high = d.eta_interval
            eta = f"{d.eta:.3g} [{low:.3g}, {high:.3g}]" if high > low else f"{d.eta:.3g} (given)"
            noise.append([name, eta, _optional(expected.get(name), ".3g"), _optional(d.best_depth)])
            interval = d.amplitude_interval[0] ** 2, d.amplitude_interval[1] ** 2
            own.append(
                [
                    name,
                    with_interval(d.amplitude**2, interval),
                    f"{d.readout:.2g}",
                    _optional(d.p_value, ".2g"),
                ]
            )
        tables.append(Table("Noise", ["device", "η", "calibration", "best depth"], noise))
        tables.append(
            Table("Each device alone", ["device", "probability", "readout loss", "p"], own)
        )
    return tables


def _plan(plan: Plan) -> Summary:
    schedule = plan.schedule
    level = f"{100 * plan.confidence:g}%"
    devices = plan.devices
    facts = [
        (
            "epsilon",
            f"{plan.epsilon:.3g} at {level}; typically {plan.predicted_error:.3g}, by simulation",
        ),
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
    work = [
        [
            name,
            row["kind"],
            *(_optional(row[key]) for key in ("jobs", "circuits", "shots")),
            "unknown" if row["dollars"] is None else f"{row['dollars']:,.2f}",
        ]
        for name, row in devices.items()
    ]
    keys = "max_depth", "two_qubit_gates_per_iterate", "two_qubit_gates"
    depth = [
        [name, _optional(row["eta"], ".2g"), *(_optional(row[key]) for key in keys)]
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
