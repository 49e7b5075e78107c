"""One device's counts, as the search needs them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoqae._validation import Floats, Integers
from geoqae.counts.counts import Counts, pooled
from geoqae.inference import gate_noise
from geoqae.inference.likelihood import HIT_BASE, MISS_BASE, VISIBILITY, deficit_at, ladder_table
from geoqae.inference.noise import Noise, to_rate, to_share
from geoqae.inference.search.likelihood_cells import device_deficits
from geoqae.inference.search.noise_bounds import profile, profile_at_rate

# Under gate noise the search counts a device as if it had at most about this many shots in all,
# and so few a rung. Their error of 0.04 is above the discrepancy, which then cannot mislead it.
_BLUNT_SHOTS = 150
_BLUNT_SHOTS_PER_RUNG = (2, 12)
_BLUNT_READOUT = 0.04  # so that no count is impossible


@dataclass(frozen=True, eq=False)
class DeviceData:
    """One device's counts, pooled by depth, with its noise model.

    Attributes:
        level: The p-value below which its model counts as rejected.
        dispersion: How many times the binomial variance its counts are known to have, once or
            for each depth.
        widening: A further factor on all variances, after a misfit.
        scatter_unknown: Whether it is twirled, with too few instances to measure their spread.
    """

    counts: Counts
    noise: Noise
    floor: float
    level: float
    dispersion: Floats | float = 1.0
    widening: float = 1.0
    scatter_unknown: bool = False

    @property
    def name(self) -> str:
        return self.counts.devices[0]

    @cached_property
    def pooled(self) -> tuple[Integers, Integers, Integers]:
        return pooled(self.counts)

    @cached_property
    def circuits(self) -> Integers:
        """How many rows with shots each depth has."""
        return np.unique(self.counts.depths[self.counts.shots > 0], return_counts=True)[1]

    @cached_property
    def hits(self) -> Floats:
        return self.pooled[2] / (self.dispersion * self.widening)

    @cached_property
    def ladder(self) -> Floats:
        return self.ladder_at(self.noise.eta or 0.0, self.noise.readout or 0.0)

    @cached_property
    def row(self) -> Floats:
        return np.array(self.noise.row(self.floor))

    def ladder_at(self, eta: float, readout: float) -> Floats:
        depths, shots, _ = self.pooled
        return ladder_table(
            depths, shots / (self.dispersion * self.widening), eta, self.floor, readout
        )

    @cached_property
    def dead_deviance(self) -> float:
        """The deviance of a device whose every hit rate is the floor."""
        dead = self.ladder_at(0.0, 0.0)
        dead[:, [VISIBILITY, HIT_BASE, MISS_BASE]] = 0.0, self.floor, 1 - self.floor
        return 2 * deficit_at(dead, self.hits, 0.0)

    def deficits_at(self, xs: Floats) -> Floats:
        """The deficit at each of `xs`, with the noise at its best."""
        if self.noise.gates:
            return self.gate_noise_profile(xs)[0]
        alone = self.ladder, self.hits, np.array([0, len(self.hits)]), self.row[None]
        return np.array([device_deficits(*alone, x)[0] for x in xs])

    def best_noise(self, x: float) -> tuple[float, float]:
        """The η and the readout loss that fit best at x."""
        eta = self.noise.eta or 0.0
        if not self.noise.parameters:
            return eta, self.noise.readout or 0.0
        if not self.noise.gates:
            _, rate, loss = profile(self.ladder, self.hits, self.row, x)
            return to_share(rate) if self.noise.fits_eta else eta, to_share(loss)
        if self.noise.fits_eta:
            eta = to_share(float(self.gate_noise_profile(np.array([x]))[1][0]))
        known_eta = replace(self.noise, eta=eta, uncertainty=0.0, gates=False)
        return replace(self, noise=known_eta).best_noise(x)

    def least_at_rate(self, rate: float, xs: Floats, others: Floats) -> float:
        """The least joint deficit at one rate, given the other devices' deficits at `xs`."""
        if not self.noise.gates:
            return profile_at_rate(self.ladder, self.hits, self.row, xs, others, rate)
        own = [gate_noise.deficit_at_rate(*self._gate_noise_arguments, x, rate) for x in xs]
        return float(np.min(own + others))

    def gate_noise_profile(self, xs: Floats) -> tuple[Floats, Floats]:
        """At each of `xs`, the least deficit under gate noise, and its rate."""
        return gate_noise.profile_gate_noise(*self._gate_noise_arguments, xs)

    def scenarios(self, x: float, eta: float) -> tuple[Floats, Floats]:
        """For each scenario of gate noise, its share of the likelihood and its chi-square."""
        rungs, row, log_weights, widening = self._gate_noise_arguments
        squares, log_determinants = gate_noise.scenario_misfits(rungs, row, x, to_rate(eta)).T
        logs = log_weights - (squares / widening + log_determinants) / 2
        weights = np.exp(logs - logs.max())
        return weights / weights.sum(), squares

    @cached_property
    def _gate_noise_arguments(self) -> tuple[Floats, Floats, Floats, float]:
        depths, shots, hits = self.pooled
        columns = 2.0 * depths + 1, shots / self.dispersion, hits / self.dispersion, self.circuits
        weights = (
            gate_noise.WEIGHT_WITH_FEW_INSTANCES if self.scatter_unknown else gate_noise.WEIGHT
        )
        log_weights = np.log(gate_noise.SCENARIOS[:, weights])
        return np.stack(columns, axis=1), self.row, log_weights, self.widening

    def blunted(self) -> "DeviceData":
        """A depolarizing device with so few shots that gate noise is within their error."""
        if not self.noise.gates:
            return self
        shots = self.pooled[1]
        most = np.clip(_BLUNT_SHOTS / len(shots), *_BLUNT_SHOTS_PER_RUNG)
        readout = max(self.noise.readout or 0.0, _BLUNT_READOUT)
        noise = replace(self.noise, gates=False, readout=readout, readout_uncertainty=0.0)
        return replace(self, noise=noise, dispersion=self.dispersion + shots / most)
