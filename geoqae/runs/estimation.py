"""Plan a problem, run it and fit it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack, cast

from geoqae._validation import unknown_name
from geoqae.backends.configured import ConfiguredBackend
from geoqae.backends.registry import capabilities_by_name, named_backends
from geoqae.circuits.circuit import Circuit, Gate, Y, rotation
from geoqae.circuits.problem import Problem
from geoqae.errors import InputError
from geoqae.inference.estimate import Estimate
from geoqae.montecarlo.integral import Scaling
from geoqae.planning.goal import Goal, GoalOptions
from geoqae.planning.plan import Plan
from geoqae.planning.planner import make_plan
from geoqae.runs.launch import RunOptions, Task, launch
from geoqae.runs.results import RunStatus, estimate_of, saved, status_of


class Options(GoalOptions, RunOptions, total=False):
    """The keywords of `estimate`."""


def plan(
    problem: Problem | None = None, backends: Any = "model", **goal: Unpack[GoalOptions]
) -> Plan:
    """Chooses depths, shots and devices. Nothing is sent.

    Args:
        problem: What will run. Without one, devices are judged on a two-qubit stand-in.
        backends: Backend strings, `Backend`s, or the frameworks' own devices and samplers.
        **goal: What to plan for. With none of the first four, `epsilon` is 0.01.

            - `epsilon`: the error of the amplitude at `confidence`, wherever it lies.
            - `queries`, `dollars`: a budget, in which the least error is sought. With `epsilon`,
              a limit.
            - `schedule`: your own `Schedule`, which is shared out unchanged.
            - `confidence`: from 0.5 to 0.999; by default 0.95.
            - `max_depth`: the deepest Grover depth.
            - `amplitude_range`: (low, high), known to hold the amplitude.
            - `aim`: "queries", "dollars" or "time", the cost to make least even if that leaves a
              backend out. By default all backends take part.

    Raises:
        InputError: If the goal cannot be met. The message says what can.

    >>> plan(queries=1000).queries <= 1000
    True
    """
    check_keywords(goal, GoalOptions.__annotations__)
    return plan_on(problem, named_backends(backends), Goal(**goal))


def estimate(problem: Problem, backends: Any = "model", **options: Unpack[Options]) -> Estimate:
    """Runs a problem on all backends at once, and fits their counts together.

    Args:
        problem: The circuit and its good outcomes.
        backends: As for `plan`.
        **options: The keywords of `plan`, and these.

            - `seed`: fixes the counts of local backends, and the twirls of all.
            - `out`: a folder that keeps the run, and its report. Paid and remote devices always
              get one. If it holds this same run, that run is continued.
            - `max_cost`: the most dollars to spend, retries included.
            - `eta`, `readout`: as for `fit`. By default, each backend's noise is fitted, starting
              from its calibration, unless it is known to have none.
            - `executor`: a `concurrent.futures.Executor` for the simulators' jobs.
            - `progress`: whether to show a progress bar; by default, on a terminal.

    Raises:
        InputError: Before any work, if the input is wrong or past a limit, or has no consent.
        RunError: If no counts arrive, or the folder cannot be written.

    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.h([0, 1])
    >>> round(estimate(Problem(circuit, [0, 1]), epsilon=1e-4, seed=1).probability, 3)
    0.25
    """
    named = named_backends(backends)
    return run_task(task_for(problem, named, options), named, options)


def submit(problem: Problem, backends: Any = "model", **options: Unpack[Options]) -> RunStatus:
    """Like `estimate`, but returns once the jobs are in the devices' queues. See `resume`."""
    if options.get("out") is None:
        raise InputError("A run that is left needs a folder: give out= (--out).")
    named = named_backends(backends)
    with launch([task_for(problem, named, options)], named, options, wait=False) as (ledger,):
        return status_of(ledger)


def estimate_many(
    problems: Iterable[Problem], backends: Any = "model", **options: Unpack[Options]
) -> list[Estimate]:
    """Like `estimate` for each problem, but through one pool of devices.

    Problem i has the seed `seed` + i and the folder `out`/i. `max_cost` covers them all.
    """
    named = named_backends(backends)
    plans: dict[object, Plan] = {}
    tasks = [task_for(problem, named, options, plans=plans) for problem in problems]
    if not tasks:
        return []
    with launch(tasks, named, options, many=True) as ledgers:
        # If one has no counts, the others' reports are written before its error is raised.
        order = sorted(ledgers, key=lambda ledger: not ledger.in_state("done"))
        results = {ledger: saved(estimate_of([ledger]), ledger) for ledger in order}
        return [results[ledger] for ledger in ledgers]


def run_task(
    task: Task, backends: Mapping[str, ConfiguredBackend], options: RunOptions
) -> Estimate:
    with launch([task], backends, options) as (ledger,):
        return saved(estimate_of([ledger]), ledger)


def check_keywords(given: Iterable[str], known: Iterable[str]) -> None:
    for name in set(given) - set(known):
        raise unknown_name("keyword", name, known)


def check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not a {type(problem).__name__}: wrap it in geoqae.Problem."
        )


def task_for(
    problem: Problem,
    backends: Mapping[str, ConfiguredBackend],
    options: Options,
    scaling: Scaling | None = None,
    plans: dict[object, Plan] | None = None,
) -> Task:
    check_problem(problem)
    check_keywords(options, Options.__annotations__)
    keywords = {key: value for key, value in options.items() if key in GoalOptions.__annotations__}
    goal = Goal(**cast(GoalOptions, keywords))
    request = {key: value for key, value in vars(goal).items() if value is not None}
    if goal.schedule:
        request["schedule"] = vars(goal.schedule)
    return Task(
        problem,
        json.loads(json.dumps(request)),
        partial(plan_on, problem, backends, goal, plans),
        scaling,
    )


def plan_on(
    problem: Problem | None,
    backends: Mapping[str, ConfiguredBackend],
    goal: Goal,
    plans: dict[object, Plan] | None = None,
) -> Plan:
    """`plans` remembers plans for this goal, as problems of one shape get the same."""
    judged = _stand_in() if problem is None else problem
    check_problem(judged)
    fleet = capabilities_by_name(backends, judged)
    plans, key = {} if plans is None else plans, (judged.floor, *fleet.values())
    if key not in plans:
        plans[key] = make_plan(goal, fleet, judged.floor)
    found = plans[key]
    if problem is None and any(device.gates for device in fleet.values()):
        note = "No circuit was given: gate counts and noise are those of a two-qubit stand-in."
        return replace(found, notes=(*found.notes, note))
    return found


def _stand_in() -> Problem:
    gates = Gate(rotation(Y, 1.0), (0,)), Gate(rotation(Y, 1.5), (1,), (0,))
    return Problem(Circuit(2, gates), [1])
