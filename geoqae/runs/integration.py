"""Expectation values by amplitude estimation."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, cast

from geoqae._keywords import gathered, suggests_keywords
from geoqae._text import PathLike
from geoqae.backends.configured import ConfiguredBackend
from geoqae.backends.registry import named_backends
from geoqae.backends.sources import BackendSources
from geoqae.circuits.circuit import Circuit
from geoqae.circuits.problem import Problem
from geoqae.counts.counts import Counts
from geoqae.errors import InputError
from geoqae.inference.estimate import Estimate
from geoqae.inference.noise import EtaArgument, NoiseModel, ReadoutArgument
from geoqae.montecarlo.distributions import Distribution, Limits
from geoqae.montecarlo.encoded_integral import encode_integral, rough_size
from geoqae.montecarlo.integral import Integral, Scaling, as_integral
from geoqae.planning.goal import Aim, Goal
from geoqae.runs.launch import RunOptions
from geoqae.runs.tasks import run_task, task_for
from geoqae.schedules.schedule import Schedule

DEFAULT_TOLERANCE = 1e-3
# The largest grid chosen unasked. Circuits of more than 2^12 gates are slow on any simulator.
_MOST_ON_MODEL = 18
_MOST_IN_CIRCUITS = 9


@suggests_keywords
def integrate(
    f: Callable[..., Any],
    distribution: Distribution,
    *,
    qubits: int | Sequence[int] | None = None,
    tolerance: float | None = None,
    limits: Limits | None = None,
    backends: BackendSources = "model",
    epsilon: float | None = None,
    confidence: float = 0.95,
    queries: int | None = None,
    dollars: float | None = None,
    max_depth: int | None = None,
    amplitude_range: tuple[float, float] | None = None,
    aim: Aim | None = None,
    schedule: Schedule | None = None,
    relative: float | None = None,
    rounds: int | None = None,
    eta: EtaArgument | None = None,
    readout: ReadoutArgument | None = None,
    noise: NoiseModel | None = None,
    level: float | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    max_cost: float | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Integral:
    """Estimates E[f(X)], with an interval in the units of f.

    Args:
        f: Any real function, vectorised or not, with an argument for each variable.
        distribution: A frozen scipy distribution, or its `multivariate_normal`; an interval
            `(low, high)`, which is uniform; samples; a `Table`; a `LogNormal`; a list of these
            for independent variables; or a `Loader`.
        qubits: The qubits of the grid, in all or for each axis. By default, the fewest that
            meet `tolerance`.
        tolerance: The error at `confidence`: statistics, grid and tails together. By default
            0.001, unless `epsilon`, a budget or a schedule is given instead.
        limits: The grid's range, (low, high) or one pair for each distribution. What lies
            outside still belongs to the integral, and counts as the tails' error.
        backends: Backend strings, `Backend`s, or the frameworks' own devices and samplers.
        epsilon: The error of the circuit's amplitude, in place of `tolerance`.
        confidence: The level of the error and of the intervals, from 0.5 to 0.999.
        queries: A budget in queries, in which the least error is sought. Beside `epsilon`,
            a limit.
        dollars: The same in dollars. It guides the plan, and is not consent to spend.
        max_depth: The deepest Grover depth.
        amplitude_range: (low, high), known to hold the amplitude.
        aim: "queries", "dollars" or "time": the cost to make least, even if that leaves a
            backend out. By default all backends take part.
        schedule: Your own depths and shots, which are shared out unchanged.
        relative: The error as a share of the integral, in place of `tolerance`. It takes rounds.
        rounds: The most rounds. Each is planned from the counts so far, and the run stops once
            the interval is within the target. By default 1, or 16 with `relative`.
        eta: The depolarizing rate of an oracle call: "fit", a known number, (value, error), or
            a dict by device. By default it is fitted, starting from each calibration.
        readout: The contrast lost in preparation and readout, in the same forms.
        noise: "gates" allows for noise that acts gate by gate, and "depolarizing" takes the
            paper's curve alone. By default, "gates" unless η is known or the backend is `model`.
        level: The verdict is "rejected" below this p-value. By default 0.01, or 1e-4 for a
            simulator that is known to be exact.
        seed: Fixes the counts of local backends, and the twirls of all.
        out: A folder that keeps the run and its report. Paid and remote devices always get
            one. If it holds this same run, that run is continued.
        max_cost: The most dollars to spend, retries included.
        executor: A `concurrent.futures.Executor` for the simulators' jobs.
        progress: Whether to show a progress bar; by default, on a terminal.

    Raises:
        InputError: If f is not finite, the distribution is invalid or has no mean, or no grid
            can meet `tolerance`.

    >>> result = integrate(lambda x: 10 + x, [0, 1, 2, 3], tolerance=1e-3, seed=1)
    >>> round(result.value, 2)
    11.5
    """
    goal = gathered(Goal, locals())
    options = gathered(RunOptions, locals())
    named = named_backends(backends)
    if tolerance is not None and (epsilon is not None or schedule is not None):
        raise InputError("Give tolerance, or else epsilon or a schedule, but not both.")
    if relative is not None:
        if tolerance is not None:
            raise InputError("Give tolerance or relative, but not both.")
        tolerance = relative * rough_size(f, distribution, limits)
    if all(target is None for target in (tolerance, epsilon, queries, dollars, schedule)):
        tolerance = DEFAULT_TOLERANCE
    encoded = encode_integral(f, distribution, qubits, tolerance, limits, _most_qubits(named))
    if encoded.scaling.span == 0:
        return _constant(encoded.scaling, goal.confidence)
    if epsilon is None:
        goal = encoded.in_own_units(goal)
    task = task_for(encoded.problem, named, goal, options, encoded.scaling)
    return cast(Integral, run_task(task, named, options))


def _most_qubits(backends: Mapping[str, ConfiguredBackend]) -> int:
    tiny = Problem(Circuit(1, ()))
    devices = [each.backend.capabilities(tiny) for each in backends.values()]
    most = (
        _MOST_ON_MODEL if all(device.kind == "model" for device in devices) else _MOST_IN_CIRCUITS
    )
    return min(most, *((device.max_qubits or most + 1) - 1 for device in devices))


def _constant(scaling: Scaling, confidence: float) -> Integral:
    """f takes one value on the whole grid, so there is nothing to run."""
    nothing = Estimate(0.0, (0.0, 0.0), confidence, Counts([], [], []), 0.5, "consistent", None, {})
    return as_integral(nothing, replace(scaling, qubits=0))
