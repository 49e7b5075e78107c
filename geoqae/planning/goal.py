"""What a user asks of a plan."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from geoqae._validation import MAX_DEPTH, checked_range, real, unknown_name, whole
from geoqae.errors import InputError
from geoqae.schedules.schedule import Schedule

Aim = Literal["queries", "dollars", "time"]

DEFAULT_EPSILON = 1e-2
MIN_EPSILON = 1e-9
_RANGES: dict[str, tuple[Callable[..., float], float, float]] = {
    "epsilon": (real, MIN_EPSILON, 1),
    "queries": (whole, 1, 10**15),
    "dollars": (real, 0, 10**12),
    "max_depth": (whole, 0, MAX_DEPTH),
}


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The keywords that choose a plan, checked. `geoqae.plan` describes them."""

    epsilon: float | None = None
    confidence: float = 0.95
    queries: int | None = None
    dollars: float | None = None
    max_depth: int | None = None
    amplitude_range: tuple[float, float] | None = None
    aim: Aim | None = None
    schedule: Schedule | None = None

    def __post_init__(self) -> None:
        targets = [self.epsilon, self.queries, self.dollars]
        if self.schedule is not None:
            if not isinstance(self.schedule, Schedule):
                raise InputError(
                    f"schedule must be a Schedule, not {type(self.schedule).__name__}."
                )
            if any(target is not None for target in targets):
                raise InputError("Give a schedule, or else epsilon or a budget, but not both.")
        elif all(target is None for target in targets):
            object.__setattr__(self, "epsilon", DEFAULT_EPSILON)
        if self.aim not in (None, "queries", "dollars", "time"):
            raise unknown_name("aim", self.aim, ("queries", "dollars", "time"))
        for name, (check, low, high) in _RANGES.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check(name, getattr(self, name), low, high))
        object.__setattr__(self, "confidence", real("confidence", self.confidence, 0.5, 0.999))
        object.__setattr__(self, "amplitude_range", checked_range(self.amplitude_range))
