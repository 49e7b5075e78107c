"""What a user asks of a plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from geoqae._validation import MAX_DEPTH, Floats, checked_range, real, unknown_name, whole
from geoqae.errors import InputError
from geoqae.schedules.schedule import Schedule

Aim = Literal["queries", "dollars", "time"]

DEFAULT_EPSILON = 1e-2
MIN_EPSILON = 1e-9
MAX_ROUNDS = 100
MAX_CONFIDENCE = 0.999
# A search for a rare event gains a factor of about 30 in probability each round. So this many
# reach the least probability that is looked for, with some left for the estimate itself.
_ROUNDS_FOR_RELATIVE = 16
_ADVICE_MARGIN = 1.05  # so that asking for an advised error does not miss by a rounding
_RANGES: dict[str, tuple[Callable[..., float], float, float]] = {
    "epsilon": (real, MIN_EPSILON, 1),
    "relative": (real, 1e-6, 1),
    "queries": (whole, 1, 10**15),
    "dollars": (real, 0, 10**12),
    "max_depth": (whole, 0, MAX_DEPTH),
    "rounds": (whole, 1, MAX_ROUNDS),
}


@dataclass(frozen=True)
class Units:
    """How an error is measured and shown: that of the amplitude, or that of an integral.

    Attributes:
        span: For an integral, its value's change for a probability of 1. None for the amplitude.
        margin: The errors of the integral's grid and tails, which no shot removes.
    """

    span: float | None = None
    margin: float = 0.0

    @property
    def keyword(self) -> str:
        return "epsilon" if self.span is None else "tolerance"

    def measured(self, thetas: Floats) -> Floats:
        """The amplitude, or for an integral the probability."""
        amplitudes = np.sin(thetas)
        return np.asarray(amplitudes if self.span is None else amplitudes**2)

    def for_user(self, error: float) -> float:
        return error if self.span is None else self.span * error + self.margin

    def advised(self, error: float) -> float:
        """The value that asks for this error, rounded up to two digits."""
        value = self.for_user(error) * _ADVICE_MARGIN
        unit = 10.0 ** (math.floor(math.log10(value)) - 1)
        return math.ceil(value / unit) * unit

    def advice(self, error: float) -> str:
        return f"{self.keyword}={self.advised(error):.2g}"


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The keywords that choose a plan, checked. `geoqae.plan` describes them.

    Attributes:
        _units: The units in which the user asked.
        _error: For an integral, the target as an error of the probability. `epsilon` is then the
            error of the amplitude that meets it wherever the amplitude lies.
        _likely: The amplitudes to plan for, if not all. Unlike `amplitude_range`, this does not
            bind the fit.
        _typical: Whether the target is for the amplitudes together, and not for their worst tenth.
        _is_default: Whether the user set no target, so that `epsilon` is only the default.
    """

    epsilon: float | None = None
    confidence: float = 0.95
    queries: int | None = None
    dollars: float | None = None
    max_depth: int | None = None
    amplitude_range: tuple[float, float] | None = None
    aim: Aim | None = None
    schedule: Schedule | None = None
    relative: float | None = None
    rounds: int | None = None
    _units: Units = Units()
    _error: float | None = None
    _likely: tuple[float, float] | None = None
    _typical: bool = False
    _is_default: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        for name, (check, low, high) in _RANGES.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check(name, getattr(self, name), low, high))
        confidence = real("confidence", self.confidence, 0.5, MAX_CONFIDENCE)
        object.__setattr__(self, "confidence", confidence)
        object.__setattr__(self, "amplitude_range", checked_range(self.amplitude_range))
        if self.aim not in (None, "queries", "dollars", "time"):
            raise unknown_name("aim", self.aim, ("queries", "dollars", "time"))
        self._check_combination()

    def _check_combination(self) -> None:
        has_target = any(
            each is not None for each in (self.epsilon, self.relative, self.queries, self.dollars)
        )
        if self.epsilon is not None and self.relative is not None and self._error is None:
            raise InputError("Give epsilon or relative, but not both.")
        if self.relative is not None and self.rounds == 1:
            raise InputError("relative needs rounds to find the probability's size: allow more.")
        if self.schedule is None:
            if not has_target:
                object.__setattr__(self, "epsilon", DEFAULT_EPSILON)
                object.__setattr__(self, "_is_default", True)
        elif not isinstance(self.schedule, Schedule):
            raise InputError(f"schedule must be a Schedule, not {type(self.schedule).__name__}.")
        elif has_target:
            raise InputError("Give a schedule, or else epsilon or a budget, but not both.")
        elif self.most_rounds > 1:
            raise InputError("A schedule is one round: run it, and then use refine for another.")

    @property
    def most_rounds(self) -> int:
        return self.rounds or (1 if self.relative is None else _ROUNDS_FOR_RELATIVE)

    @property
    def target(self) -> float | None:
        """The error to reach, of what `_units` measures."""
        return self._error or self.epsilon

    @property
    def asked(self) -> str:
        """The target as the user would write it."""
        if self.relative is not None:
            return f"relative={self.relative:g}"
        return f"{self._units.keyword}={self._units.for_user(self.target or 0.0):.3g}"

    @property
    def amplitudes(self) -> tuple[float, float]:
        """The amplitudes to plan for."""
        known = self.amplitude_range or (0.0, 1.0)
        low, high = np.clip(self._likely or known, *known).tolist()
        return (low, high) if low < high else known

    def loosened(self, factor: float) -> "Goal":
        """One round for `factor` times the target, with no budget."""
        epsilon = min(max((self.epsilon or 1) * factor, MIN_EPSILON), 1)
        error = self._error and self._error * factor
        return replace(self.as_budget(), epsilon=epsilon, queries=None, _error=error)

    def as_budget(self, queries: int | None = 1, dollars: float | None = None) -> "Goal":
        """One round that spends a budget."""
        cleared: dict[str, Any] = dict.fromkeys(
            ("epsilon", "relative", "rounds", "schedule", "_error")
        )
        return replace(self, queries=queries, dollars=dollars, **cleared)

    def request(self) -> dict[str, Any]:
        """What the user asked, as plain values."""
        asked = {k: v for k, v in vars(self).items() if v is not None and not k.startswith("_")}
        if self.schedule:
            asked["schedule"] = vars(self.schedule)
        if self.rounds == 1:
            del asked["rounds"]
        if self._error and self.most_rounds > 1:  # later rounds stop by it
            asked["probability_error"] = self._error
        return asked
