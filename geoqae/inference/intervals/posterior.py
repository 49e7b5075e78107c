"""The likelihood over θ as a set of weighted cells, and the intervals read from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geoqae._validation import Floats
from geoqae.inference.likelihood import QUARTER_TURN, ladder_information
from geoqae.inference.search.likelihood_cells import find_cells

WINDOW_SIGMAS = 2.8  # Labib, Sec. VIII
_WINDOW_RESOLUTION = 0.4  # the widest cell for that rule, in standard errors
_WINDOW_STEPS = 20_000  # far more than a ladder with shallow rungs needs
_VALLEY = 8  # in log-likelihood: peaks are separate if it falls to 1/3000 of its maximum between
_STARTS_TRIED = 129  # for the shortest interval; its width hardly changes near the best start


class Peak(NamedTuple):
    """A peak's place, its share of the likelihood, and the σ of a normal one of its height."""

    x: float
    weight: float
    width: float


@dataclass(frozen=True)
class Posterior:
    """The normalised likelihood, flat in x = θ/(π/2), on cells in rising order.

    Attributes:
        lows: Where each cell starts.
        highs: Where it ends.
        deficits: `deficits[cell, device]` at the cell's middle.
        unexplored: The ends of what had too many peaks to search, if anything had.
    """

    lows: Floats
    highs: Floats
    deficits: Floats
    unexplored: tuple[float, float] | None

    @classmethod
    def from_cells(cls, cells: Floats, open_low: float, open_high: float) -> "Posterior":
        cells = cells[np.argsort(cells[:, 0])]
        unexplored = (open_low, open_high) if open_low < open_high else None
        return cls(cells[:, 0], cells[:, 1], cells[:, 2:], unexplored)

    @cached_property
    def middles(self) -> Floats:
        return (self.lows + self.highs) / 2

    @cached_property
    def total(self) -> Floats:
        total: Floats = self.deficits.sum(axis=1)
        return total

    @cached_property
    def weights(self) -> Floats:
        weights: Floats = np.exp(self.total.min() - self.total) * (self.highs - self.lows)
        return weights / float(weights.sum())

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """The corners of the cumulative distribution, which is straight within each cell."""
        after = np.cumsum(self.weights)
        before = np.concatenate([[0.0], after[:-1]])
        positions = np.stack([self.lows, self.highs], axis=1).ravel()
        return positions, np.stack([before, after], axis=1).ravel()

    def tempered(self, power: float) -> "Posterior":
        """The likelihood raised to a power."""
        return Posterior(self.lows, self.highs, self.deficits * power, self.unexplored)

    def weight_below(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, *self._knots))

    def quantiles(self, levels: Floats) -> Floats:
        positions, weights = self._knots
        return np.asarray(np.interp(levels, weights, positions))

    def shortest_interval(self, weight: float) -> tuple[float, float]:
        """The shortest range of x that holds `weight`, with all that was left unexplored."""
        below = np.linspace(1e-9, 1 - weight - 1e-9, _STARTS_TRIED)
        starts, ends = self.quantiles(below), self.quantiles(below + weight)
        choice = np.argmin(ends - starts)
        low, high = self.unexplored or (1.0, 0.0)
        return min(float(starts[choice]), low), max(float(ends[choice]), high)

    def peaks(self) -> list[Peak]:
        """Each peak that a deep valley sets apart, heaviest first."""
        kept = np.flatnonzero(self.total < self.total.min() + _VALLEY)
        breaks = np.flatnonzero(self.lows[kept[1:]] > self.highs[kept[:-1]]) + 1
        peaks = []
        for cells in np.split(kept, breaks):
            top = cells[np.argmin(self.total[cells])]
            weight = self.weights[cells].sum()
            density = self.weights[top] / (self.highs[top] - self.lows[top])
            width = weight / density / math.sqrt(2 * math.pi)
            peaks.append(Peak(float(self.middles[top]), float(weight), float(width)))
        return sorted(peaks, key=lambda peak: -peak.weight)


def window_centre(ladder: Floats, hits: Floats) -> float:
    """The x whose window of ±2.8σ holds most likelihood (Labib, Sec. VIII)."""
    starts = np.array([0, len(ladder)])
    posterior = Posterior.from_cells(
        *find_cells(ladder, hits, starts, None, (0.0, 1.0), _WINDOW_RESOLUTION, _WINDOW_STEPS)
    )
    reach = WINDOW_SIGMAS / math.sqrt(ladder_information(ladder) + 1e-9) / QUARTER_TURN
    centres = np.concatenate([posterior.middles, posterior.lows])
    held = posterior.weight_below(centres + reach) - posterior.weight_below(centres - reach)
    return float(centres[np.argmax(held)])
