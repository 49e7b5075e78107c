"""One θ for all devices, and each device's own noise.

Devices share θ and nothing else. So the joint deficit at a θ is the sum of each device's deficit
with its own noise at its best. The search covers that sum with cells, which give the interval, and
the best cells are polished to give the estimate.

Gate noise has no bound to search with. Its devices are searched as depolarizing ones with fewer
shots, which keeps every peak that matters, and the cells are then refined on the true likelihood.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
import scipy  # it loads `optimize` on first use, which a fit without noise never makes

from geoqae._validation import Floats
from geoqae.inference.device_data import DeviceData
from geoqae.inference.intervals.posterior import Posterior
from geoqae.inference.likelihood import QUARTER_TURN, SHOTS, rung_information
from geoqae.inference.noise import MAX_ETA, Noise, to_rate, to_share
from geoqae.inference.search.known_noise import maximise
from geoqae.inference.search.likelihood_cells import device_deficits, find_cells
from geoqae.inference.search.refinement import refined

Span = tuple[float, float]

_RESOLUTION = 0.5  # the widest cell, in standard errors
# The search may visit this many rungs in all, which takes seconds. A bound over unknown noise
# costs about ten times as much as one with the noise known.
_RUNG_VISITS = 5e6
_UNKNOWN_NOISE_COST = 10
_LEAST_STEPS = 3000  # enough for any ladder with shallow rungs, however many devices there are
_MOST_STEPS = 300_000
# Cells at that resolution miss a peak's height by under 0.1, so only these few can hold the best.
_PEAKS_POLISHED = 4
_POLISH_WITHIN = 0.5
_TIE = 1e-3  # deficits this close count as equal
_FLAT_CELLS = 3  # more tied cells than this are a ridge, and not a peak
# A lone normal peak holds 99% within 5.2σ, so a fit that needs this much has a second one.
_RESOLVED_SIGMAS = 8
# A little extra weight keeps each tenth of [0, 1] covered, and not just their average. It was set
# from the coverage benchmark: 0.3 points at 95%, and a twelfth of the tail at higher levels.
_EXTRA_WEIGHT = 0.003
_EXTRA_SHARE_OF_TAIL = 1 / 12
_UNDETERMINED_WIDTH = 1 / 3  # an interval with more of the range of θ than this says little
# Counts show a signal if the model beats a dead device by this much deviance, and by 2 more for
# each parameter of the noise. Chance gives that once in a few hundred fits, with θ searched.
_SIGNAL = 10
_ANGLES_FOR_ETA = 24  # the values of θ over which the interval of η is profiled
_RATES_SCANNED = 16  # to bracket that interval's ends


def normal_quantile(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def span_of(amplitudes: Span | None) -> Span:
    """A range of amplitudes in x = θ/(π/2)."""
    low, high = amplitudes or (0.0, 1.0)
    return math.asin(low) / QUARTER_TURN, math.asin(high) / QUARTER_TURN


class JointFit:
    """The global fit of some devices' counts, with x = θ/(π/2) kept within `span`.

    Attributes:
        x: Where the likelihood is greatest.
        deficits: Each device's deficit there.
        proven: False if there were too many near-equal peaks to look at them all.
    """

    def __init__(
        self,
        devices: Sequence[DeviceData],
        span: Span = (0.0, 1.0),
        relatives: "dict[tuple[DeviceData, ...], JointFit] | None" = None,
    ) -> None:
        # The tests ask for the same subsets of devices again and again.
        self._relatives = {} if relatives is None else relatives
        self.shallowest = min(device.pooled[0][0] for device in devices)
        self.devices = tuple(devices)
        self.span = span
        searched = [device.blunted() for device in devices]
        ladder = np.concatenate([device.ladder for device in searched])
        hits = np.concatenate([device.hits for device in searched])
        starts = np.cumsum([0, *(len(device.hits) for device in devices)])
        free = any(device.noise.parameters for device in searched)
        rows = np.array([device.row for device in searched]) if free else None
        self._arrays = ladder, hits, starts, rows
        cost = _UNKNOWN_NOISE_COST if free else 1
        steps = int(np.clip(_RUNG_VISITS / cost / len(hits), _LEAST_STEPS, _MOST_STEPS / cost))
        self.posterior = Posterior.from_cells(*find_cells(*self._arrays, span, _RESOLUTION, steps))
        self.proven = self.posterior.unexplored is None
        self.gates = any(device.noise.gates for device in devices)
        if self.gates:
            self.posterior = refined(self.posterior, self._deficits_at_each)
        if free or self.gates:
            self.x = self._polish()
        else:
            order = np.argsort(ladder[:, 0], kind="stable")
            _, self.x, proven = maximise(ladder[order], hits[order], *span)
            self.proven &= proven
        self.deficits = self.deficits_at(self.x)
        self.deficit = float(self.deficits.sum())

    def deficits_at(self, x: float) -> Floats:
        """Each device's deficit at x, with its noise at its best."""
        if self.gates:
            return np.asarray(self._deficits_at_each(np.array([float(x)]))[0])
        return device_deficits(*self._arrays, float(x))

    def _deficits_at_each(self, xs: Floats) -> Floats:
        return np.stack([device.deficits_at(xs) for device in self.devices], axis=1)

    def _polish(self) -> float:
        """The best point near the search's few best cells."""
        cells = self.posterior
        total = self.posterior.total
        padded = np.concatenate([[np.inf], total, [np.inf]])
        dips = np.flatnonzero((total <= padded[:-2]) & (total <= padded[2:]))
        # The ends win a tie, so that amplitudes of 0 and 1 come out exact.
        found = [(self.deficits_at(end).sum() - 1e-6, end) for end in self.span]
        for cell in dips[np.argsort(total[dips])][:_PEAKS_POLISHED]:
            if total[cell] > total.min() + _POLISH_WITHIN:
                break
            middle = cells.middles[cell]
            width = cells.highs[cell] - cells.lows[cell]
            low, high = np.clip((np.array(self.span) - middle) / width, -1, 1)
            best = scipy.optimize.minimize_scalar(
                lambda step, x=middle, unit=width: self.deficits_at(x + step * unit).sum(),
                bounds=(low, high),
                method="bounded",
                options={"xatol": 1e-3},
            )
            found += [(best.fun, middle + best.x * width), (total[cell], middle)]
        least, x = min(found)
        # Where noise and θ can be traded freely, as at a single depth, take the least noise.
        if np.sum(total < least + _TIE) > _FLAT_CELLS:
            quietest = self._with_least_noise().x
            x = quietest if self.deficits_at(quietest).sum() < least + _TIE else x
        return float(x)

    def _with_least_noise(self) -> "JointFit":
        """The fit in which each device has only the noise that is stated for it."""
        quiet = [
            replace(device, noise=Noise(device.noise.eta or 0.0, 0.0, device.noise.readout or 0.0))
            for device in self.devices
        ]
        return JointFit(quiet, self.span)

    @cached_property
    def estimate(self) -> float:
        """The x to report: the maximum, unless unknown noise leaves the likelihood nearly flat.

        The maximum of a flat ridge is an accident, and often an end of the range. So the first of
        these that the counts allow is taken instead: the answer with the least noise, the floor
        if the devices may be dead, and the median.
        """
        low, high = self._likely_range(0.95)
        unknown_noise = any(device.noise.parameters for device in self.devices)
        if not unknown_noise or high - low < _UNDETERMINED_WIDTH:
            return self.x
        limit = self.deficit + normal_quantile(0.95) ** 2 / 2
        quiet = self._with_least_noise()
        candidates = [quiet.x] if quiet.deficit <= limit else []
        if not self.has_signal(range(len(self.devices))):
            at_floor = math.asin(math.sqrt(self.devices[0].floor)) / QUARTER_TURN
            candidates.append(float(np.clip(at_floor, *self.span)))
        candidates.append(float(self.posterior.quantiles(np.array([0.5]))[0]))
        return next((x for x in candidates if self.deficits_at(x).sum() <= limit), self.x)

    def has_signal(self, indices: Sequence[int]) -> bool:
        """Whether these devices' counts differ from those of dead devices."""
        devices = [self.devices[index] for index in indices]
        gain = (
            sum(device.dead_deviance for device in devices) - 2 * self.deficits[list(indices)].sum()
        )
        return bool(gain >= _SIGNAL + 2 * sum(device.noise.parameters for device in devices))

    def determined(self, confidence: float) -> bool:
        """Whether the interval is a small part of the range, and no peak went unsearched."""
        low, high = self.interval(confidence)
        return self.proven and high - low < _UNDETERMINED_WIDTH

    def interval(self, confidence: float) -> Span:
        """The shortest range of x that holds `confidence` of the likelihood, and the estimate."""
        low, high = self._likely_range(confidence)
        return min(low, self.estimate), max(high, self.estimate)

    def _likely_range(self, confidence: float) -> Span:
        extra = min(_EXTRA_WEIGHT, _EXTRA_SHARE_OF_TAIL * (1 - confidence))
        low, high = self.posterior.shortest_interval(confidence + extra)
        points = [low, high, self.x]
        # An amplitude of exactly 0 or 1 has no weight, so a likelihood ratio decides on it.
        limit = self.deficit + normal_quantile(confidence) ** 2 / 2
        points += [end for end in self.span if self.deficits_at(end).sum() <= limit]
        # So has a noiseless device, which lies at the end of any ridge that the noise makes.
        if self.gates or any(device.noise.parameters for device in self.devices):
            points += self.posterior.middles[self.posterior.total <= limit].tolist()
        return min(points), max(points)

    @cached_property
    def resolved(self) -> bool:
        """Whether one peak holds nearly all of the likelihood."""
        low, high = self.posterior.quantiles(np.array([0.005, 0.995]))
        return bool(self.proven and high - low < _RESOLVED_SIGMAS * self.posterior.peaks()[0].width)

    @cached_property
    def noises(self) -> list[tuple[float, float]]:
        """Each device's fitted η and readout loss."""
        return [device.best_noise(self.estimate) for device in self.devices]

    @cached_property
    def ladders(self) -> list[Floats]:
        """Each device's ladder table at its fitted noise."""
        return [d.ladder_at(*noise) for d, noise in zip(self.devices, self.noises, strict=True)]

    @cached_property
    def shares(self) -> Floats:
        """Each device's share of the Fisher information about θ."""
        theta = self.estimate * QUARTER_TURN
        information = np.array([rung_information(rungs, theta).sum() for rungs in self.ladders])
        shares: Floats = (information + 1e-300) / (information + 1e-300).sum()
        return shares

    def eta_interval(self, index: int, confidence: float) -> Span:
        """The profile-likelihood interval of one device's η, with θ and all other noise free."""
        device = self.devices[index]
        eta = self.noises[index][0]
        if not device.noise.fits_eta:
            return eta, eta
        cells = self.posterior
        limit = self.deficit + normal_quantile(confidence) ** 2 / 2
        near = np.flatnonzero(cells.total <= limit)
        near = near[:: len(near) // _ANGLES_FOR_ETA + 1]
        xs = np.append(cells.middles[near], self.x)
        others = cells.total[near] - cells.deficits[near, index]
        others = np.append(others, self.deficit - self.deficits[index])

        def excess(rate: float) -> float:
            return device.least_at_rate(rate, xs, others) - limit

        faintest = 0.01 / (device.ladder[:, 0] @ device.ladder[:, SHOTS])
        rates = np.unique(
            [0.0, to_rate(eta), *np.geomspace(faintest, to_rate(MAX_ETA), _RATES_SCANNED)]
        )
        inside = np.flatnonzero([excess(rate) <= 0 for rate in rates])
        if len(inside) == 0:
            return eta, eta
        ends = [
            scipy.optimize.brentq(excess, rates[last], rates[beyond], xtol=1e-16, rtol=1e-4)
            if 0 <= beyond < len(rates)
            else rates[last]
            for last, beyond in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1))
        ]
        return min(to_share(ends[0]), eta), max(to_share(ends[1]), eta)

    def of(self, indices: Iterable[int]) -> "JointFit":
        """The fit of some of the devices alone."""
        chosen = tuple(self.devices[index] for index in indices)
        if len(chosen) == len(self.devices):
            return self
        if chosen not in self._relatives:
            self._relatives[chosen] = JointFit(chosen, self.span, self._relatives)
        return self._relatives[chosen]

    def without(self, index: int) -> "JointFit":
        return self.of(other for other in range(len(self.devices)) if other != index)

    def widened(self, factors: Mapping[int, float]) -> "JointFit":
        """The fit in which some devices' counts have these factors on their variance."""
        devices = [
            replace(device, widening=max(device.widening, factors.get(index, 1.0)))
            for index, device in enumerate(self.devices)
        ]
        return JointFit(devices, self.span)
