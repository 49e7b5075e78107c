"""One device's counts, as the search needs them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoqae._validation import Floats, Integers
from geoqae.counts.counts import Counts, pooled
from geoqae.inference.likelihood import ladder_table
from geoqae.inference.noise import Noise, to_share
from geoqae.inference.search.noise_bounds import profile


@dataclass(frozen=True)
class DeviceData:
    """One device's counts, pooled by depth, with its noise model.

    Attributes:
        dispersion: How many times the binomial variance its counts are taken to have.
    """

    counts: Counts
    noise: Noise
    floor: float
    dispersion: float = 1.0

    @property
    def name(self) -> str:
        return self.counts.devices[0]

    @cached_property
    def pooled(self) -> tuple[Integers, Integers, Integers]:
        return pooled(self.counts)

    @cached_property
    def hits(self) -> Floats:
        return self.pooled[2] / self.dispersion

    @cached_property
    def ladder(self) -> Floats:
        return self.ladder_at(self.noise.eta or 0.0, self.noise.readout or 0.0)

    @cached_property
    def row(self) -> Floats:
        return np.array(self.noise.row(self.floor))

    def ladder_at(self, eta: float, readout: float) -> Floats:
        depths, shots, _ = self.pooled
        return ladder_table(depths, shots / self.dispersion, eta, self.floor, readout)

    def best_noise(self, x: float) -> tuple[float, float]:
        """The η and the readout loss that fit best at x."""
        if not self.noise.parameters:
            return self.noise.eta or 0.0, self.noise.readout or 0.0
        _, rate, loss = profile(self.ladder, self.hits, self.row, x)
        return to_share(rate) if self.noise.fits_eta else self.noise.eta or 0.0, to_share(loss)
