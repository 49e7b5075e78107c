"""Commands that plan a run, start it, or go on with it."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import geoqae as gq
from geoqae.cli import flags
from geoqae.errors import InputError

_File = Annotated[
    Path, Argument(metavar="FILE.qasm", help="The state preparation U, in OpenQASM 2 or 3.")
]
_Folder = Annotated[Path, Argument(metavar="DIR", help="A run's folder.")]


def run(
    file: _File,
    objective: flags.Objective = None,
    good: flags.Good = None,
    backend: flags.Backends = None,
    epsilon: flags.Epsilon = None,
    confidence: flags.Confidence = 0.95,
    queries: flags.Queries = None,
    dollars: flags.Dollars = None,
    max_depth: flags.MaxDepth = None,
    known_range: flags.Range = None,
    aim: flags.Aim = None,
    schedule: flags.Rungs = None,
    eta: flags.Eta = None,
    readout: flags.Readout = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    max_cost: flags.MaxCost = None,
    no_wait: flags.NoWait = False,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Estimate the probability of a circuit's good outcome."""

    def work() -> Any:
        options = flags.goal_of(
            schedule,
            known_range,
            epsilon=epsilon,
            confidence=confidence,
            queries=queries,
            dollars=dollars,
            max_depth=max_depth,
            aim=aim,
        )
        options |= {
            "eta": flags.per_device("--eta", eta),
            "readout": flags.per_device("--readout", readout),
        }
        problem, start = (
            flags.problem_of(file, objective, good),
            gq.submit if no_wait else gq.estimate,
        )
        with flags.cluster(scheduler) as executor:
            return start(
                problem,
                backend or "model",
                seed=seed,
                out=out,
                max_cost=max_cost,
                executor=executor,
                **options,
            )

    flags.show(work, as_json)


def plan(
    file: Annotated[
        Path | None, Argument(metavar="[FILE.qasm]", help="The circuit, to count its gates.")
    ] = None,
    objective: flags.Objective = None,
    good: flags.Good = None,
    backend: flags.Backends = None,
    epsilon: flags.Epsilon = None,
    confidence: flags.Confidence = 0.95,
    queries: flags.Queries = None,
    dollars: flags.Dollars = None,
    max_depth: flags.MaxDepth = None,
    known_range: flags.Range = None,
    aim: flags.Aim = None,
    schedule: flags.Rungs = None,
    circuits: Annotated[
        Path | None, Option(metavar="DIR", help="Write each device's circuits here.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Show the circuits, shots, gates and dollars of a run. Nothing is sent."""

    def work() -> Any:
        from geoqae.backends.registry import named_backends
        from geoqae.planning.goal import Goal
        from geoqae.runs.export import write_circuits
        from geoqae.runs.tasks import plan_on

        if circuits and not file:
            raise InputError("--circuits needs a circuit: give its OpenQASM file.")
        goal = flags.goal_of(
            schedule,
            known_range,
            epsilon=epsilon,
            confidence=confidence,
            queries=queries,
            dollars=dollars,
            max_depth=max_depth,
            aim=aim,
        )
        problem, named = (
            flags.problem_of(file, objective, good) if file else None,
            named_backends(backend or "model"),
        )
        planned = plan_on(problem, named, Goal(**goal))
        if problem and circuits:
            print(
                f"Wrote {len(write_circuits(problem, named, planned, circuits))} circuits to "
                f"{circuits}"
            )
        return planned

    flags.show(work, as_json)


def resume(
    folder: _Folder,
    backend: flags.Backends = None,
    max_cost: flags.MaxCost = None,
    unconfirmed: Annotated[
        str | None,
        Option(
            metavar="resend|abandon", help="Decide on submissions that the service cannot confirm."
        ),
    ] = None,
    no_wait: flags.NoWait = False,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Reattach to a run's jobs, submit what is missing, and fit."""

    def work() -> Any:
        choice: Any = unconfirmed
        with flags.cluster(scheduler) as executor:
            return gq.resume(
                folder,
                backend,
                wait=not no_wait,
                max_cost=max_cost,
                unconfirmed=choice,
                executor=executor,
            )

    flags.show(work, as_json)


def status(folder: _Folder, as_json: flags.Json = False) -> None:
    """Show where a run stands, without asking any device."""
    flags.show(lambda: gq.status(folder), as_json)


def cancel(folder: _Folder, as_json: flags.Json = False) -> None:
    """Call off a run's open jobs. What has arrived is kept."""
    flags.show(lambda: gq.cancel(folder), as_json)


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Runs of one problem.")],
    as_json: flags.Json = False,
) -> None:
    """Fit all that has arrived in several runs of one problem."""
    flags.show(lambda: gq.merge(folders), as_json)
