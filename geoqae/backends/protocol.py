"""The interface between geoqae and whatever runs circuits."""

import json
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geoqae.backends.capabilities import Capabilities
from geoqae.backends.options import Settings
from geoqae.circuits.problem import Problem
from geoqae.counts.counts import Counts
from geoqae.errors import BackendError

Status = Literal["pending", "done", "failed"]


@dataclass(frozen=True)
class Job:
    """One submission: a circuit for each of `depths`, with `shots` shots each.

    Attributes:
        id: Unique to this purchase, and the same whenever it is sent again. It has at most 64
            letters, digits and dashes, so it can serve as an idempotency token.
        seed: The source of all randomness in the job.
    """

    id: str
    problem: Problem
    depths: tuple[int, ...]
    shots: int
    seed: int

    @property
    def seeds(self) -> list[int]:
        """An independent 32-bit seed for each circuit."""
        seeds: list[int] = (
            np.random.SeedSequence(self.seed).generate_state(len(self.depths)).tolist()
        )
        return seeds


class Backend(ABC):
    """A device with a queue. Its methods may be called from several threads at once.

    For a device that answers at once, subclass `DirectBackend` instead.

    Attributes:
        name: The device's name in counts and reports; by default, that of the class.
    """

    name: str = ""
    _settings = Settings()

    @abstractmethod
    def capabilities(self, problem: Problem) -> Capabilities:
        """What the device can take and charges. Raises `InputError` if it cannot run `problem`."""

    @abstractmethod
    def submit(self, job: Job) -> str:
        """Sends a job once, and returns a handle that works in another process too.

        Raise `NotAcceptedError` only if the job was certainly not accepted. After any other
        exception, a paid or remote job is looked up with `find` before it is sent again.
        """

    @abstractmethod
    def status(self, handle: str) -> Status:
        """Where the job stands. A cancelled job has "failed"."""

    @abstractmethod
    def counts(self, handle: str, job: Job) -> Counts:
        """A row for each circuit that ran, with the shots that it really took.

        For a failed job, return the rows that it has, or raise `BackendError` with the reason.
        """

    def cancel(self, handle: str) -> None:  # noqa: B027 (optional)
        """Asks the device to drop a job. `status` tells whether it did."""

    def find(self, job: Job) -> str | None:
        """The handle of a job whose submission was not confirmed, or None if it is safe to send.

        Raises:
            BackendError: If the device cannot tell. The user then decides.
        """
        raise BackendError("this backend cannot look up a submission")

    def export(self, job: Job) -> list[tuple[str, str]]:
        """A file extension and a text for each circuit, as the device would get it."""
        from qiskit import qasm3

        from geoqae.circuits.unrolling import measured_circuit

        return [("qasm", qasm3.dumps(measured_circuit(job.problem, depth))) for depth in job.depths]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"


class DirectBackend(Backend):
    """A device that answers at once. Subclasses need only `sample`."""

    @abstractmethod
    def sample(self, problem: Problem, depth: int, shots: int, seed: int) -> tuple[int, int]:
        """Runs U and then `depth` iterates. Returns the shots really taken, and the hits."""

    def capabilities(self, problem: Problem) -> Capabilities:
        return Capabilities()

    def submit(self, job: Job) -> str:
        # The handle is the result, so there is nothing to lose track of.
        tallies = [
            [int(number) for number in self.sample(job.problem, depth, job.shots, seed)]
            for depth, seed in zip(job.depths, job.seeds, strict=True)
        ]
        return json.dumps(tallies)

    def status(self, handle: str) -> Status:
        return "done"

    def counts(self, handle: str, job: Job) -> Counts:
        shots, hits = zip(*json.loads(handle), strict=True)
        return Counts(job.depths, shots, hits, self.name)


class ExactBackend(DirectBackend):
    """A local device whose hit probability can be computed. Its shots are seeded draws from it."""

    @abstractmethod
    def hit_probability(self, problem: Problem, depth: int, seed: int | None = None) -> float:
        """P(hit) at one depth. On a twirled device, `seed` picks the instance, if any."""

    def sample(self, problem: Problem, depth: int, shots: int, seed: int) -> tuple[int, int]:
        chance = self.hit_probability(problem, depth, seed)
        # Rounding keeps the draw the same across machines: numpy's sampler branches at 1/2.
        return shots, int(np.random.default_rng([seed, 2]).binomial(shots, round(chance, 13)))

    def find(self, job: Job) -> str | None:
        return None
