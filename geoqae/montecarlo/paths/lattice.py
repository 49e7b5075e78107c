"""A process on a few states for each step.

From each state, fine cells of the noise lead to a cloud of next states. The next step's nodes are
spread over that cloud, and each of its points is shared among the four nearest nodes by cubic
interpolation. That keeps the first three moments of every step. A value that a whole range of the
noise leads to, as a barrier's absorbing state, is an *atom*, and gets a node of its own.
"""

import contextlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from geoqae._validation import Floats
from geoqae.montecarlo.integrand import Integrand

_STENCIL = 4
_QUANTILES = 65  # these outline a cloud's density
_DENSITY_POWER = 0.25  # nodes are spread in proportion to this power of the density
_ROUNDING = 1e-13  # of their own size: states that are this near are one
_MOST_ATOMS = 1 / 4  # of the nodes
# Negative shares are no probabilities. Their nearest replacement keeps the total, the mean, the
# variance and so on, with these priorities.
_MOMENT_WEIGHTS = np.array([1e6, 1e4, 1e3, 30.0, 3.0])


class NoiseCells(NamedTuple):
    values: Floats
    masses: Floats
    discrete: bool


class Resolution(NamedTuple):
    """How finely a process is followed.

    Attributes:
        nodes: The most states of a step.
        cut: The probability beyond each of a step's outer nodes.
        exact_nodes: The most states of a step that takes no other values.
        signed: Whether shares may stay negative, which is more exact, but makes no circuit.
    """

    nodes: int
    cut: float
    exact_nodes: int
    signed: bool


@dataclass(frozen=True)
class Lattice:
    """All steps but the last.

    Attributes:
        transitions: For each step, the probabilities from each state before it to each after it.
            A signed lattice keeps none.
        states: The states after them all.
        weights: Their probabilities.
        exact: Whether every step took no other values than its nodes.
    """

    transitions: list[Floats]
    states: Floats
    weights: Floats
    exact: bool


def next_states(step: Integrand, states: Floats, noise: NoiseCells) -> Floats:
    """A row for each state, and a column for each cell of the noise."""
    pairs = np.stack([np.repeat(states, len(noise.values)), np.tile(noise.values, len(states))])
    return step(pairs.T).reshape(len(states), -1)


def build_lattice(
    start: float, step: Integrand, noise: NoiseCells, steps: int, resolution: Resolution
) -> Lattice:
    states, weights = np.array([start]), np.ones(1)
    transitions = []
    exact = True
    for _ in range(steps):
        cloud = next_states(step, states, noise)
        if found := _exact_step(states, cloud, noise.masses, resolution.exact_nodes):
            states, shares = found
        else:
            states, shares = _interpolated_step(cloud, weights, noise, resolution)
            exact = False
        weights = weights @ shares
        if not resolution.signed:
            transitions.append(shares)
    return Lattice(transitions, states, weights, exact)


def _exact_step(
    before: Floats, cloud: Floats, masses: Floats, most: int
) -> tuple[Floats, Floats] | None:
    """The states and their shares, if the cloud has few enough distinct values."""
    if len(np.unique(cloud[len(cloud) // 2])) > most:  # quicker than a look at all rows
        return None
    order = np.argsort(cloud, axis=None)
    points = cloud.ravel()[order]
    # A state near 0 may be a difference, and then has the rounding of the state before it.
    sizes = np.maximum(np.abs(cloud), np.abs(before)[:, None]).ravel()[order]
    is_new = np.append(True, np.diff(points) > _ROUNDING * np.minimum(sizes[1:], sizes[:-1]))
    if is_new.sum() > most:
        return None
    owners = np.empty(len(points), dtype=int)
    owners[order] = np.cumsum(is_new) - 1
    return points[is_new], _added_up(owners.reshape(cloud.shape), masses, int(is_new.sum()))


def _interpolated_step(
    cloud: Floats, weights: Floats, noise: NoiseCells, resolution: Resolution
) -> tuple[Floats, Floats]:
    masses = noise.masses
    cloud_masses = np.outer(np.abs(weights), masses)
    atoms = _atoms(cloud, cloud_masses, resolution)
    spread = ~np.isin(cloud, atoms)
    nodes = _nodes(
        cloud[spread], cloud_masses[spread], resolution.nodes - len(atoms), resolution.cut
    )
    if noise.discrete:  # only states that can occur, so that whole numbers stay whole
        points = np.unique(cloud[spread])
        nodes = np.unique(points[np.searchsorted((points[1:] + points[:-1]) / 2, nodes)])
    shares = _interpolation(cloud, masses * spread, nodes)
    if not resolution.signed:
        shares = np.array([_nearest_probabilities(row, nodes) for row in shares])
    to_atoms = [(cloud == atom) @ masses for atom in atoms]
    return np.concatenate([nodes, atoms]), np.column_stack([shares, *to_atoms])


def _atoms(cloud: Floats, masses: Floats, resolution: Resolution) -> Floats:
    """The values that neighbouring cells of the noise both lead to, if these are few."""
    repeated = cloud[:, 1:] == cloud[:, :-1]
    values, owners = np.unique(cloud[:, 1:][repeated], return_inverse=True)
    atoms = values[np.bincount(owners, masses[:, 1:][repeated]) > resolution.cut / 100]
    return np.asarray(atoms if len(atoms) <= _MOST_ATOMS * resolution.nodes else atoms[:0])


def _nodes(points: Floats, masses: Floats, count: int, cut: float) -> Floats:
    order = np.argsort(points)
    points, masses = points[order], masses[order] + 1e-300
    ranks = (np.cumsum(masses) - masses / 2) / masses.sum()
    levels = ndtr(np.linspace(1, -1, _QUANTILES) * ndtri(cut))
    quantiles = np.interp(levels, ranks, points)
    widths = np.diff(quantiles).clip(0)
    lengths = np.diff(levels) ** _DENSITY_POWER * widths ** (1 - _DENSITY_POWER)
    along = np.concatenate([[0], np.cumsum(lengths)])
    return np.unique(np.interp(np.linspace(0, along[-1], count), along, quantiles))


def _interpolation(cloud: Floats, masses: Floats, nodes: Floats) -> Floats:
    """Each row's shares of the nodes, by Lagrange's polynomials. Past the ends, they are lines."""
    size = min(_STENCIL, len(nodes))
    inside = cloud.clip(nodes[0], nodes[-1])
    first = (np.searchsorted(nodes, inside) - size // 2).clip(0, len(nodes) - size)
    stencil = [nodes[first + place] for place in range(size)]
    shares = np.zeros((len(cloud), len(nodes)))
    for place, own in enumerate(stencil):
        share = masses
        for other in stencil[:place] + stencil[place + 1 :]:
            share = share * (inside - other) / (own - other)
        shares += _added_up(first + place, share, len(nodes))
    if size > 1:
        beyond = (cloud - inside) * masses
        for end, inner, excess in ((0, 1, beyond.clip(max=0)), (-1, -2, beyond.clip(min=0))):
            moved = excess.sum(axis=1) / (nodes[end] - nodes[inner])
            shares[:, end] += moved
            shares[:, inner] -= moved
    return shares


def _added_up(columns: np.ndarray, masses: Floats, count: int) -> Floats:
    """For each row, the masses that fall into each of `count` columns."""
    places = columns + count * np.arange(len(columns))[:, None]
    weights = np.broadcast_to(masses, columns.shape).ravel()
    sums = np.bincount(places.ravel(), weights, count * len(columns))
    return np.asarray(sums.reshape(-1, count), dtype=float)


def _nearest_probabilities(shares: Floats, nodes: Floats) -> Floats:
    total = shares.sum()
    if shares.min() >= 0 or total <= 0:
        return shares.clip(0)
    shares = shares / total
    offsets = nodes - shares @ nodes
    spacing = np.gradient(nodes)[np.argmin(np.abs(offsets))]
    scale = max(np.sqrt(abs(shares @ offsets**2)), spacing)
    powers = (offsets / scale) ** np.arange(len(_MOMENT_WEIGHTS))[:, None]
    system = np.vstack([_MOMENT_WEIGHTS[:, None] * powers, np.eye(len(nodes))])
    nearest = shares.clip(0)
    with contextlib.suppress(RuntimeError):  # nodes that span many decades can defeat the solver
        solved, _ = scipy.optimize.nnls(system, system @ shares, maxiter=100 * len(nodes))
        nearest = solved if solved.sum() > 0 else nearest
    return np.asarray(nearest * total / nearest.sum())
