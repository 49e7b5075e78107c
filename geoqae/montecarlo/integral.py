"""An estimate read in the units of the integral that its circuit encodes."""

import math
from dataclasses import dataclass, field
from typing import Any

from geoqae.inference.estimate import Estimate, Interval
from geoqae.inference.joint_fit import normal_quantile
from geoqae.planning.goal import Units


@dataclass(frozen=True)
class Scaling:
    """The way back from a probability p to a value, `offset` + `span`·p, and what the grid lost."""

    offset: float
    span: float
    grid_error: float
    tail_error: float
    deviation: float  # the integrand's standard deviation
    qubits: int
    tolerance: float | None
    warnings: tuple[str, ...]

    @property
    def units(self) -> Units:
        return Units(self.span, self.grid_error + self.tail_error)

    def value(self, probability: float) -> float:
        return self.offset + self.span * probability

    def interval(self, probabilities: Interval) -> Interval:
        """The integral's interval, with the errors of the grid and the tails."""
        low, high = map(self.value, probabilities)
        return low - self.units.margin, high + self.units.margin


@dataclass(frozen=True, repr=False)
class Integral(Estimate):
    """An expectation value with its error budget. It has all that an `Estimate` has, too.

    Its `statistical_error` and `systematic_error` are in the units of the value.
    """

    _scaling: Scaling = field(kw_only=True)

    @property
    def value(self) -> float:
        """The estimate of the integral."""
        return self._scaling.value(self.probability)

    @property
    def statistical_interval(self) -> Interval:
        """The interval of the sum over the grid, from the counts alone."""
        low, high = map(self._scaling.value, self.probability_interval)
        return low, high

    @property
    def interval(self) -> Interval:
        """The interval of the integral: that from the counts, plus the grid's and tails' errors."""
        return self._scaling.interval(self.probability_interval)

    @property
    def _half_width(self) -> float:
        low, high = self.statistical_interval
        return (high - low) / 2

    @property
    def grid_error(self) -> float:
        """How far the sum over the grid is from a much finer one."""
        return self._scaling.grid_error

    @property
    def tail_error(self) -> float:
        """How much lies outside the grid's range."""
        return self._scaling.tail_error

    @property
    def qubits(self) -> int:
        """The qubits of the distribution. The circuit has one more."""
        return self._scaling.qubits

    @property
    def classical_samples(self) -> int:
        """The samples with which classical Monte Carlo would get as narrow an interval."""
        error = (self.interval[1] - self.interval[0]) / 2
        if error == 0:
            return 0
        return math.ceil((normal_quantile(self.confidence) * self._scaling.deviation / error) ** 2)

    def to_dict(self) -> dict[str, Any]:
        """What `geoqae integrate --json` prints."""
        names = "value interval grid_error tail_error qubits classical_samples"
        own = {name: getattr(self, name) for name in names.split()}
        return {**own, "tolerance": self._scaling.tolerance, **super().to_dict()}

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"Integral(value={self.value:.9g}, interval=({low:.9g}, {high:.9g}), "
            f"verdict={self.verdict!r}, warnings={len(self.warnings)})"
        )


def as_integral(estimate: Estimate, scaling: Scaling) -> Integral:
    fields = {**vars(estimate), "warnings": (*scaling.warnings, *estimate.warnings)}
    return Integral(**fields, _scaling=scaling)
