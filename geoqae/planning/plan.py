"""A schedule shared among devices, with its price and its predicted error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from geoqae._display import Displayed
from geoqae.planning.goal import Goal
from geoqae.planning.jobs import Batch, Fleet, Share, dollars_of, pack, seconds_of
from geoqae.schedules.schedule import Schedule, merged

FORMAT_VERSION = 1
# The planner's search stays below this seed, so the check of its result is independent of it.
_CHECK_SEED = 1_000_000_000


@dataclass(frozen=True, repr=False)
class Plan(Displayed):
    """Which device takes how many shots at which depth.

    Attributes:
        shares: Rows of (device, depth, shots).
        capabilities: What each named backend can take, by name.
        floor: The hit rate of the fully mixed state.
        notes: What the planner assumed, and why it left a backend out.
    """

    shares: tuple[Share, ...]
    capabilities: Fleet
    floor: float
    notes: tuple[str, ...]
    _goal: Goal

    @cached_property
    def schedule(self) -> Schedule:
        """All devices' rungs together."""
        return self._goal.schedule or merged((share.depth, share.shots) for share in self.shares)

    @property
    def confidence(self) -> float:
        """The level at which the errors hold."""
        return self._goal.confidence

    @property
    def queries(self) -> int:
        """Σ shots·depth, plus the shots at depth 0."""
        return self.schedule.queries

    @property
    def dollars(self) -> float:
        """The price. It includes what the devices that emulators stand for would charge."""
        return dollars_of(self.shares, self.capabilities)

    @property
    def seconds(self) -> float:
        """When the last device should finish, by the backends' stated speeds."""
        return seconds_of(self.shares, self.capabilities)

    @cached_property
    def predicted_error(self) -> float:
        """The simulated error at `confidence`, for amplitudes uniform in (0.1, 0.9), as in the
        paper, or in the known range."""
        from geoqae.inference.simulated_fits import PAPER_RANGE
        from geoqae.planning.prediction import Predictor

        predictor = Predictor(self.capabilities, self.floor, self._goal)
        return predictor.average(
            self.shares, self._goal.amplitude_range or PAPER_RANGE, _CHECK_SEED
        )

    @cached_property
    def epsilon(self) -> float:
        """The promise: the error at `confidence` wherever the amplitude lies."""
        from geoqae.planning.prediction import Predictor

        return self._goal.epsilon or Predictor(self.capabilities, self.floor, self._goal).worst(
            self.shares, _CHECK_SEED
        )

    @cached_property
    def _batches(self) -> list[Batch]:
        return pack(self.shares, self.capabilities)

    @property
    def devices(self) -> dict[str, dict[str, Any]]:
        """Each backend's jobs, circuits, shots, queries, two-qubit gates and dollars."""
        return {name: self._summary(name) for name in self.capabilities}

    def _summary(self, name: str) -> dict[str, Any]:
        device = self.capabilities[name]
        shares = [share for share in self.shares if share.device == name]
        batches = [batch for batch in self._batches if batch.device == name]
        deepest = max((share.depth for share in shares), default=None)
        first, each = device.two_qubit_gates or (None, None)
        return {
            "kind": device.kind,
            "eta": device.eta,
            "jobs": len(batches),
            "circuits": sum(len(batch.depths) for batch in batches),
            "shots": sum(share.shots for share in shares),
            "queries": sum(share.queries for share in shares),
            "max_depth": deepest,
            "two_qubit_gates_per_iterate": each,
            "two_qubit_gates": None
            if first is None or each is None or deepest is None
            else first + each * deepest,
            "dollars": None
            if device.paid and not device.priced
            else dollars_of(shares, self.capabilities),
            "paid": device.paid,
        }

    def to_dict(self) -> dict[str, Any]:
        """What `geoqae plan --json` prints."""
        plain = "epsilon predicted_error confidence queries dollars seconds floor notes devices"
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in plain.split()},
            "oracle_calls": self.schedule.oracle_calls,
            "depths": self.schedule.depths,
            "shots": self.schedule.shots,
            "shares": [share._asdict() for share in self.shares],
        }

    def __repr__(self) -> str:
        return (
            f"Plan({self.queries} queries, ${self.dollars:.2f}, devices={list(self.capabilities)})"
        )
