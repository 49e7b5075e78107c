"""A schedule shared among devices, with its price and its predicted error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from geoqae._display import Displayed
from geoqae.backends.capabilities import expected_noise
from geoqae.inference.noise import Noise
from geoqae.inference.simulated_fits import PAPER_RANGE
from geoqae.planning.allocation import with_stated_noise
from geoqae.planning.goal import Goal, Units
from geoqae.planning.jobs import Batch, Fleet, Share, dollars_of, pack, seconds_of
from geoqae.planning.prediction.predictor import Band, Predictor, tenths
from geoqae.schedules.schedule import Schedule, merged

FORMAT_VERSION = 1
# The planner's search stays below this seed, so the check of its result is independent of it.
_CHECK_SEED = 1_000_000_000
_ANGLES = 600  # the true angles over which an error is predicted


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
    _noises: Mapping[str, Noise] | None = None
    _reach: float | None = None  # the target, or the larger error that the devices can reach
    _circuit: tuple[int, int] | None = None  # for an integral, the qubits and the CNOTs of U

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

    @property
    def rounds(self) -> int:
        """The most rounds. If there are several, the shares are those of the first."""
        return self._goal.most_rounds

    @cached_property
    def predicted_error(self) -> float:
        """The error at `confidence` for amplitudes uniform in (0.1, 0.9), or in the known range."""
        return self._predicted([self._goal.amplitude_range or PAPER_RANGE], Units())

    @cached_property
    def epsilon(self) -> float:
        """The amplitude's error at `confidence`, in the worst tenth of the amplitudes."""
        if self._reach and self._goal._units.span is None:
            return self._reach
        return self._predicted(tenths(self._goal.amplitudes), Units())

    @property
    def tolerance(self) -> float | None:
        """For an integral, the error in its own units at `confidence`, with its grid and tails."""
        units = self._goal._units
        return None if units.span is None else units.for_user(self._worst_error)

    @cached_property
    def _worst_error(self) -> float:
        """The same, of what the goal's units measure."""
        return self._reach or self._predicted(tenths(self._goal.amplitudes), self._goal._units)

    def _predicted(self, bands: list[Band], units: Units) -> float:
        noises = self._noises or {n: expected_noise(d) for n, d in self.capabilities.items()}
        fleet = with_stated_noise(self.capabilities, noises)
        angles = [_ANGLES // len(bands)] * len(bands)
        predictor = Predictor(
            fleet, noises, self.floor, replace(self._goal, _units=units), bands, angles
        )
        return float(predictor.simulated(self.shares, _CHECK_SEED).max())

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
        plain = (
            "epsilon predicted_error confidence rounds queries dollars seconds floor notes devices"
        )
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in plain.split()},
            **self._of_an_integral(),
            "oracle_calls": self.schedule.oracle_calls,
            "depths": self.schedule.depths,
            "shots": self.schedule.shots,
            "shares": [share._asdict() for share in self.shares],
        }

    def _of_an_integral(self) -> dict[str, Any]:
        if self._circuit is None:
            return {}
        qubits, gates = self._circuit
        return {"tolerance": self.tolerance, "qubits": qubits, "two_qubit_gates": gates}

    def __repr__(self) -> str:
        return (
            f"Plan({self.queries} queries, ${self.dollars:.2f}, devices={list(self.capabilities)})"
        )
