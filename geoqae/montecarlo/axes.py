"""One factor of a distribution, and the ways to cut it into cells."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from geoqae._checks import Floats
from geoqae.errors import InputError

# Tails are followed this far. Beyond it, 1 − p can no longer be told from 1.
FAINTEST = 1e-15
_MAX_SUPPORT = 2_000_000
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


class Cells(NamedTuple):
    """Nodes, with a column for each variable, and the probability of each."""

    nodes: Floats
    masses: Floats

    def joined(self, other: "Cells") -> "Cells":
        return Cells(
            np.concatenate([self.nodes, other.nodes]), np.concatenate([self.masses, other.masses])
        )


class Axis(ABC):
    """`cut` is the probability left out at each unbounded end."""

    @abstractmethod
    def size(self, cut: float) -> float:
        """How many cells make the grid exact; infinite for a continuous variable."""

    @abstractmethod
    def cells(self, count: int, cut: float, by_mass: bool = False) -> Cells:
        """At most `count` cells. `by_mass` gives them equal masses, which suits steps."""

    @abstractmethod
    def tails(self, count: int, cut: float) -> Cells:
        """Cells for what `cut` leaves out."""


class Continuous(Axis):
    """A frozen continuous scipy distribution. `limits` replace the cut."""

    def __init__(self, law: Any, limits: tuple[float, float] | None = None) -> None:
        self._law, self._limits = law, limits
        self._support = tuple(float(end) for end in law.support())

    def size(self, cut: float) -> float:
        return math.inf

    @cached_property
    def _quantiles(self) -> Floats:
        """Points that are dense in the middle, and geometric in probability towards both ends."""
        levels = expit(np.linspace(math.log(FAINTEST), 0, 280))
        points = np.concatenate([self._support, self._law.ppf(levels), self._law.isf(levels)])
        return np.unique(points[np.isfinite(points)])

    def _range(self, cut: float) -> tuple[float, float]:
        low, high = self._support
        if self._limits:
            low, high = max(low, self._limits[0]), min(high, self._limits[1])
            if not low < high:
                raise InputError(
                    f"The limits {self._limits} hold none of the distribution: move them."
                )
        return (
            low if math.isfinite(low) else float(self._law.ppf(cut)),
            high if math.isfinite(high) else float(self._law.isf(cut)),
        )

    def _masses(self, edges: Floats) -> Floats:
        below, above = self._law.cdf(edges), self._law.sf(edges)
        # Each half uses the function that is accurate there.
        return np.asarray(np.maximum(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)), 0))

    def _between(self, edges: Floats) -> Cells:
        """Each node is its cell's centre of mass, so the grid is exact for linear functions."""
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        points = middles[:, None] + halves[:, None] * _GAUSS_NODES
        weights = np.nan_to_num(self._law.pdf(points), posinf=0) * _GAUSS_WEIGHTS + 1e-300
        nodes = (weights * points).sum(axis=1) / weights.sum(axis=1)
        return Cells(nodes[:, None], self._masses(edges))

    def cells(self, count: int, cut: float, by_mass: bool = False) -> Cells:
        low, high = self._range(cut)
        pilot = np.unique(np.clip([low, *self._quantiles, high], low, high))
        masses = self._masses(pilot)
        # A density of cells in proportion to pdf^(1/3) makes the mean square distance least.
        lengths = masses if by_mass else np.cbrt(masses * np.diff(pilot) ** 2)
        along = np.concatenate([[0], np.cumsum(lengths)])
        if not along[-1] > 0:
            raise InputError(
                f"The range ({low:g}, {high:g}) holds none of the distribution: move the limits."
            )
        edges = np.interp(np.linspace(0, along[-1], count + 1), along, pilot)
        # Wide cells need more than one quadrature rule, so the pilot's pieces are added up.
        pieces = np.union1d(edges, pilot)
        fine, owners = self._between(pieces), np.searchsorted(edges, pieces[1:]).clip(1, count) - 1
        return _pooled(fine, owners)

    def tails(self, count: int, cut: float) -> Cells:
        (low, high), cells = self._range(cut), Cells(np.empty((0, 1)), np.empty(0))
        for side in (
            [*self._quantiles[self._quantiles < low], low],
            [high, *self._quantiles[self._quantiles > high]],
        ):
            if len(side) > 1:
                fine = self._between(np.array(side))
                cells = cells.joined(
                    _pooled(fine, np.arange(len(side) - 1) * count // (2 * len(side) - 2))
                )
        return cells


class Discrete(Axis):
    """Points with weights. Whole-numbered points stay whole when cells are pooled.

    Args:
        unbounded: Whether the first, and the last, points stand for an endless tail.
    """

    def __init__(
        self,
        points: Floats,
        weights: Floats,
        unbounded: tuple[bool, bool] = (False, False),
        limits: tuple[float, float] | None = None,
    ) -> None:
        distinct, owners = np.unique(points[weights > 0], axis=0, return_inverse=True)
        masses = np.bincount(owners.ravel(), weights[weights > 0])
        self._all, self._unbounded, self._limits = (
            Cells(distinct, masses / masses.sum()),
            unbounded,
            limits,
        )
        self._whole = bool((distinct == np.round(distinct)).all())

    @classmethod
    def of(cls, law: Any, limits: tuple[float, float] | None) -> "Discrete":
        """The axis of a frozen discrete scipy distribution."""
        low, high = law.support()
        if hasattr(getattr(law, "dist", law), "xk"):
            table = getattr(law, "dist", law)
            return cls(
                (table.xk + low - table.xk[0])[:, None].astype(float), table.pk, limits=limits
            )
        # Doubling is safer than isf, which sums term by term for heavy tails.
        middle, reach = float(law.median()), 8
        while (
            max(law.pmf([middle - reach, middle + reach])) * reach > FAINTEST
            and 2 * reach < _MAX_SUPPORT
        ):
            reach *= 2
        points = np.arange(max(low, middle - reach), min(high, middle + reach) + 1, dtype=float)
        weights = law.pmf(points)
        if weights.sum() < 1 - 1e-8:
            raise InputError(
                f"The distribution spreads over more than {_MAX_SUPPORT:,} values: use a "
                "continuous one, or a Table."
            )
        return cls(points[:, None], weights, (points[0] > low, points[-1] < high), limits)

    def _inside(self, cut: float) -> Any:
        nodes, masses = self._all
        if self._limits:
            inside = ((nodes >= self._limits[0]) & (nodes <= self._limits[1])).all(axis=1)
            if not inside.any():
                raise InputError(
                    f"The limits {self._limits} hold none of the distribution: move them."
                )
            return inside
        from_start, from_end = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
        return (from_start > cut * self._unbounded[0]) & (from_end > cut * self._unbounded[1])

    def size(self, cut: float) -> float:
        return float(self._inside(cut).sum())

    def cells(self, count: int, cut: float, by_mass: bool = False) -> Cells:
        inside = self._inside(cut)
        return self._coarse(
            Cells(self._all.nodes[inside], self._all.masses[inside]), count, by_mass
        )

    def tails(self, count: int, cut: float) -> Cells:
        outside = ~self._inside(cut)
        return self._coarse(
            Cells(self._all.nodes[outside], self._all.masses[outside]), count, False
        )

    def _coarse(self, cells: Cells, count: int, by_mass: bool) -> Cells:
        """Halves every group along its widest variable, until there are enough groups."""
        nodes, masses = cells
        if len(masses) <= count:
            return cells
        owners = np.zeros(len(masses), dtype=int)
        scaled = (nodes - nodes.mean(axis=0)) / np.maximum(nodes.std(axis=0), 1e-300)
        weights = masses if by_mass else np.cbrt(masses)
        for _ in range(count.bit_length() - 1):
            total = np.maximum(np.bincount(owners, weights), 1e-300)[owners]
            centred = np.stack(
                [x - np.bincount(owners, weights * x)[owners] / total for x in scaled.T]
            )
            widest = np.argmax([np.bincount(owners, weights * x**2) for x in centred], axis=0)
            owners = 2 * owners + (centred[widest[owners], np.arange(len(owners))] > 0)
        pooled = _pooled(cells, owners)
        return Cells(np.round(pooled.nodes), pooled.masses) if self._whole else pooled


def _pooled(cells: Cells, owners: Any) -> Cells:
    """One cell for each owner that has any mass, at the centre of that mass."""
    masses = np.bincount(owners, cells.masses).astype(float)
    moments = np.stack([np.bincount(owners, cells.masses * x) for x in cells.nodes.T], axis=1)
    kept = masses > 1e-300
    return Cells(moments[kept] / masses[kept, None], masses[kept])
