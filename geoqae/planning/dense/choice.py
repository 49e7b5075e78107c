"""Whether the dense ladder serves a goal as it is, and which one."""

import math
from collections.abc import Mapping

from geoqae.errors import InputError
from geoqae.inference.noise import Noise
from geoqae.planning.allocation import planned_eta
from geoqae.planning.dense.sizing import dense_for_error, dense_for_queries, dense_ladder
from geoqae.planning.goal import Aim, Goal
from geoqae.planning.jobs import Fleet, Share
from geoqae.planning.prediction.predictor import Predictor, tenths
from geoqae.schedules.schedule import Schedule

_NEEDED_TIMES_ETA = 0.3  # a noisy device has little use for depths beyond this over η
# A rung tells a known range from the rest only if its fringe turns by less than this within it.
_SHALLOW_TURN = 0.1
_ANGLES = 48  # in each tenth of a known range
_ATTEMPTS = 6
_ON_TARGET = (0.95, 1.01)  # the error over epsilon at which tuning stops
_STEP_LIMITS = (0.7, 1.3)


def dense_schedule(
    goal: Goal, fleet: Fleet, noises: Mapping[str, Noise], floor: float, aim: Aim
) -> Schedule | None:
    """The dense ladder for the goal, if the devices can take it as it is."""
    if goal.epsilon is not None:
        slope = math.sqrt(1 - (goal.amplitude_range or (0,))[0] ** 2)  # the steepest of sin θ
        top, scale = dense_for_error(goal.epsilon / slope, goal.confidence)
        _check_buildable(goal, top, fleet)
    elif goal.queries is not None and (choice := dense_for_queries(goal.queries, goal.confidence)):
        top, scale = choice
    else:
        return None
    devices = fleet.values()
    plain = all(
        device.noiseless and not device.priced and device.min_shots == 1 for device in devices
    )
    if not plain or round(top) > max(device.deepest for device in devices):
        return None
    if (
        aim == "time"
        and len({(each.seconds_per_query, each.queue_seconds) for each in devices}) > 1
    ):
        return None
    if goal.amplitude_range and goal.target:
        return _within_range(goal, fleet, noises, floor, top, scale)
    return dense_ladder(top, scale)


def _within_range(
    goal: Goal, fleet: Fleet, noises: Mapping[str, Noise], floor: float, top: float, scale: int
) -> Schedule:
    """Drops the rungs that only tell the known range from the rest, and tunes the top depth.

    A narrow range has arithmetic of its own, which the table over tenths does not know.
    """
    low, high = map(math.asin, goal.amplitude_range or (0, 1))
    bands = tenths(goal.amplitudes)
    predictor = Predictor(fleet, noises, floor, goal, bands, [_ANGLES] * len(bands))
    name = next(iter(fleet))
    deepest = max(device.deepest for device in fleet.values())
    for attempt in range(_ATTEMPTS):
        schedule = dense_ladder(min(top, deepest), scale, _SHALLOW_TURN / (high - low))
        shares = [Share(name, *rung) for rung in zip(schedule.depths, schedule.shots, strict=True)]
        ratio = float(predictor.simulated(shares, 10 * attempt).max()) / (goal.target or 1)
        cheap_enough = ratio > _ON_TARGET[0] or attempt > 1 or top <= 1
        if ratio <= _ON_TARGET[1] and cheap_enough:
            break
        if top >= deepest and ratio > 1:
            scale += 1
        step = min(max(ratio * _ON_TARGET[1], _STEP_LIMITS[0]), _STEP_LIMITS[1])
        top = max(1.0, (top + 0.5) * step - 0.5)
    return schedule


def _check_buildable(goal: Goal, top: float, fleet: Fleet) -> None:
    """A hardware limit is met with more shots. A limit of our software must not change the plan."""
    useful = {
        name: min(top, device.deepest_accepted, _NEEDED_TIMES_ETA / max(planned_eta(device), 1e-12))
        for name, device in fleet.items()
    }
    name = max(useful, key=useful.__getitem__)
    device = fleet[name]
    built = max(each.deepest for each in fleet.values())
    if round(useful[name]) > built and device.gates and device.max_built_gates:
        gates = device.gates[0] + round(useful[name]) * device.gates[1]
        looser = ""
        if built:
            looser = f"use {goal._units.advice((goal.target or 1) * top / built)} or more, "
        raise InputError(
            f"{goal.asked} needs a circuit of {gates:,} gates, over the limit of "
            f"{device.max_built_gates:,} that {name} can build: {looser}set max_depth={built} to "
            "take more shots instead, or use the model backend."
        )
