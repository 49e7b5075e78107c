"""Runs one problem on several devices with ladders that are made for measuring noise."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from geoqae._validation import MAX_DEPTH, MAX_SHOTS, real, whole
from geoqae.backends.configured import ConfiguredBackend
from geoqae.backends.registry import capabilities_by_name, named_backends
from geoqae.circuits.problem import Problem
from geoqae.inference.estimate import Estimate
from geoqae.planning.allocation import planned_eta
from geoqae.planning.goal import Goal
from geoqae.planning.jobs import Share
from geoqae.planning.plan import Plan
from geoqae.runs.estimation import check_keywords, check_problem, run_task
from geoqae.runs.launch import RunOptions, Task

_RUNGS = 10
_NOISELESS_DEPTH = 64


def compare(
    problem: Problem,
    backends: Any,
    *,
    shots: int = 400,
    max_depth: int | None = None,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> Estimate:
    """Measures each backend's noise, and tests the depolarizing model on it.

    Each device runs a whole ladder of its own, deep enough for its fringes to fade to a fifth.
    Its η is fitted without regard to its calibration, which is in `result.run.calibrated_eta`.
    For counts that are already measured, `fit` gives the same table.

    Args:
        problem: The circuit and its good outcomes.
        backends: As for `plan`.
        shots: The shots at each depth.
        max_depth: The deepest Grover depth.
        confidence: The level of the intervals.
        **options: `seed`, `out`, `max_cost` and the other run options of `estimate`.
    """
    check_problem(problem)
    check_keywords(options, RunOptions.__annotations__)
    named, shots = named_backends(backends), whole("shots", shots, 1, MAX_SHOTS)
    cap = MAX_DEPTH if max_depth is None else whole("max_depth", max_depth, 0, MAX_DEPTH)
    request = {
        "compare": {"shots": shots, "max_depth": max_depth},
        "confidence": real("confidence", confidence, 0.5, 0.999),
    }
    task = Task(problem, request, lambda: _noise_plan(problem, named, shots, cap, confidence))
    if options.get("eta") is None:
        options["eta"] = "fit"
    return run_task(task, named, options)


def _noise_plan(
    problem: Problem,
    backends: Mapping[str, ConfiguredBackend],
    shots: int,
    cap: int,
    confidence: float,
) -> Plan:
    fleet = capabilities_by_name(backends, problem)
    shares = []
    for name, device in fleet.items():
        eta = planned_eta(device)
        top = min(cap, device.deepest, max(5, round(0.8 / eta)) if eta else _NOISELESS_DEPTH)
        rungs = max(_RUNGS, round(np.log(2 * top + 1) / np.log(1.7)))
        depths = np.unique(np.round((np.geomspace(1, 2 * top + 1, rungs) - 1) / 2)).astype(int)
        shares += [Share(name, depth, max(shots, device.min_shots)) for depth in depths.tolist()]
    notes = tuple(f"{name}: {device.note}" for name, device in fleet.items() if device.note)
    return Plan(tuple(shares), fleet, problem.floor, notes, Goal(confidence=confidence))
