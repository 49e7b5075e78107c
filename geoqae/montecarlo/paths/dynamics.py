"""A process's step and noise, and the fine reference that its circuit is held against."""

from functools import partial
from typing import NamedTuple

import numpy as np

from geoqae._validation import Floats
from geoqae.errors import InputError
from geoqae.montecarlo.distributions import Process, factors_of
from geoqae.montecarlo.grids.axes import Axis
from geoqae.montecarlo.grids.breaks import find_breaks
from geoqae.montecarlo.grids.mesh import NO_MEAN
from geoqae.montecarlo.integrand import Integrand, Sample
from geoqae.montecarlo.paths.lattice import (
    Lattice,
    NoiseCells,
    Resolution,
    build_lattice,
    next_states,
)

_NOISE_CUT = 1e-13
_BREAK_CELLS = 50_021
# The references' nodes, cut, and cells of the noise. They differ in all three, so that their spread
# shows what none of them resolves.
_REFERENCES = ((149, 1e-11, 1009), (101, 1e-9, 701), (73, 1e-10, 431))
_REFERENCE_EXACT_NODES = 1024
_FINER_LAST_STEP = 12  # f may jump, so the last step takes this many times the cells
_COARSER_ONE_BY_ONE = 8  # for a function that takes no arrays, and so is a hundred times slower
_WHOLE_TABLE = 4096  # a table of noise with many more values is pooled
# The two farthest zones of the noise, of three decades each. What f has in them is continued as a
# geometric series, unless it falls by less than this and matters.
_FAR_ZONES = (1e-10, 1e-7)
_SLOWEST_FALL = 0.8
_NOTICEABLE_SHARE = 0.02
# Random paths share no interpolation with the references, and so expose a gross error of them all.
_PATHS = 2**15
_STANDARD_ERRORS = 5


class PathReference(NamedTuple):
    """f's fine distribution, a bound on its mean's error, and what lies beyond the noise's cut."""

    sample: Sample
    uncertainty: float
    tail_error: float


class Dynamics:
    def __init__(self, process: Process) -> None:
        self.process = process
        self.noise = noise_axis(process)
        self._discrete = bool(np.isfinite(self.noise.size(_NOISE_CUT)))
        self._step = Integrand(process.step, "step")
        self._lattices: dict[Resolution, Lattice] = {}
        self._noise_cells: dict[int, NoiseCells] = {}
        self._path_ends: dict[int, Floats] = {}
        second = next_states(self._step, np.array([process.start]), self._cells(1))[0]
        if not self._discrete:
            self._cut_noise_at_breaks([process.start, *np.quantile(second, [0.4, 0.6])])

    def lattice(self, resolution: Resolution, cells: int) -> Lattice:
        if resolution not in self._lattices:
            noise = self._cells(cells if self._step.vectorised else cells // _COARSER_ONE_BY_ONE)
            start, steps = self.process.start, self.process.steps - 1
            self._lattices[resolution] = build_lattice(start, self._step, noise, steps, resolution)
        return self._lattices[resolution]

    def last_step(self, f: Integrand, lattice: Lattice, cells: int) -> tuple[Floats, Floats]:
        """f after the last step from each state, and the masses of that step's noise."""
        f(next_states(self._step, lattice.states[:1], self._cells(1)).T)  # does it take arrays?
        quick = f.vectorised and self._step.vectorised
        noise = self._cells(cells * _FINER_LAST_STEP if quick else cells // 2)
        cloud = next_states(self._step, lattice.states, noise)
        return f(cloud.reshape(-1, 1)).reshape(cloud.shape), noise.masses

    def reference(self, f: Integrand) -> PathReference:
        samples = []
        for nodes, cut, cells in _REFERENCES:
            lattice = self.lattice(Resolution(nodes, cut, _REFERENCE_EXACT_NODES, True), cells)
            values, masses = self.last_step(f, lattice, cells)
            samples.append(Sample(values, np.outer(lattice.weights, masses)))
        finest = samples[0]
        spread = float(np.ptp([sample.mean for sample in samples]))
        beyond = self.process.steps * _beyond_the_cut(finest)
        return PathReference(finest, max(spread, self._gross_error(f, finest)), beyond)

    def _gross_error(self, f: Integrand, reference: Sample) -> float:
        """The distance from the mean over random paths, if chance cannot explain it."""
        count = _PATHS if f.vectorised and self._step.vectorised else _PATHS // _COARSER_ONE_BY_ONE
        states = self._ends_of_random_paths(count).copy()  # f may write into its argument
        paths = Sample(f(states[:, None]), np.full(count, 1 / count))
        chance = _STANDARD_ERRORS * max(paths.deviation, reference.deviation) / count**0.5
        distance = abs(paths.mean - reference.mean)
        return distance + chance if distance > chance else 0.0

    def _ends_of_random_paths(self, count: int) -> Floats:
        if count not in self._path_ends:
            noise = self._cells(_BREAK_CELLS)
            rng = np.random.default_rng(0)
            states = np.full(count, self.process.start)
            for _ in range(self.process.steps):
                draws = rng.choice(noise.values, count, p=noise.masses)
                states = self._step(np.column_stack([states, draws]))
            self._path_ends[count] = states
        return self._path_ends[count]

    def _cut_noise_at_breaks(self, states: list[float]) -> None:
        """Where the step jumps at a value of the noise, that jump gets its exact probability."""

        def along(state: float, points: Floats) -> Floats:
            return self._step(np.column_stack([np.full(len(points), state), points]))

        count = _BREAK_CELLS if self._step.vectorised else _BREAK_CELLS // _COARSER_ONE_BY_ONE
        sections = [partial(along, state) for state in states]
        breaks = find_breaks(sections, self.noise.fine(count, _NOISE_CUT), continuous=True)
        self.noise = self.noise.with_breaks(breaks)
        self._noise_cells.clear()

    def _cells(self, count: int) -> NoiseCells:
        if count not in self._noise_cells:
            if self._discrete:
                nodes, masses = self.noise.cells(_WHOLE_TABLE + count, _NOISE_CUT)
            else:
                nodes, masses = self.noise.fine(count, _NOISE_CUT)
            shares = masses / masses.sum()
            self._noise_cells[count] = NoiseCells(nodes[:, 0], shares, self._discrete)
        return self._noise_cells[count]


def _beyond_the_cut(sample: Sample) -> float:
    """What f would add with one step's noise uncut. The sample has a column for each noise cell."""
    masses = sample.weights.sum(axis=0)
    sizes = np.abs((sample.values - sample.mean) * sample.weights).sum(axis=0)
    from_end = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
    last, both = (sizes[from_end < zone].sum() for zone in _FAR_ZONES)
    fall = last / max(both - last, 1e-300)
    if fall > _SLOWEST_FALL and last > _NOTICEABLE_SHARE * sizes.sum():
        raise InputError(NO_MEAN)
    fall = min(fall, _SLOWEST_FALL)
    return float(last * fall / (1 - fall))


def noise_axis(process: Process) -> Axis:
    first, *others = [axis for factor in factors_of(process.noise, None) for axis in factor.axes]
    is_joint = hasattr(process.noise, "cov") or first.cells(1, _NOISE_CUT).nodes.shape[1] > 1
    if others or is_joint:
        raise InputError(
            "The noise of a Process is one variable: give a scipy distribution of one, an "
            "interval, samples or a Table."
        )
    return first
