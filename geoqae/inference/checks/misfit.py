"""Measures of how far one device's counts are from a fitted model."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from geoqae._validation import Floats
from geoqae.inference._jit import kernel
from geoqae.inference.device_data import DeviceData
from geoqae.inference.joint_fit import normal_quantile
from geoqae.inference.likelihood import (
    CALLS,
    QUARTER_TURN,
    SHOTS,
    hit_probabilities,
    ladder_table,
    rung_deficit,
    rung_information,
)
from geoqae.inference.noise import to_rate

# With this many of the rarer outcome expected, a rung's deviance is chi-square to within 1%.
_MANY_EXPECTED = 40
_MOST_SUMMED = 120  # three times that: larger counts have no weight
_LEAST_MEAN = 0.5  # half a degree of freedom must be left for a test to mean anything
_LEAST_RESIDUAL_SHARE = 0.05  # a row that alone decides θ has no residual to scale up
_LEAST_DEGREES = 2.0  # Student's t with fewer would stretch the interval without bound


@dataclass(frozen=True)
class Test:
    """A test's p-value, and its statistic over what a true model would give on average."""

    p_value: float
    excess: float


def chi_square(statistic: float, degrees: float) -> Test:
    return Test(float(special.chdtrc(degrees, max(statistic, 0.0))), statistic / degrees)


@kernel
def _deviance_moments(shots: Floats, chances: Floats) -> tuple[float, float]:
    """The mean and variance of the deviance under a true model, summed exactly at few shots."""
    mean = variance = 0.0
    for j in range(len(shots)):
        n = round(shots[j])
        rare = min(chances[j], 1 - chances[j])
        if n * rare > _MANY_EXPECTED:
            mean = mean + 1
            variance = variance + 2
        elif rare > 0:
            weight = math.exp(n * math.log1p(-rare))
            first = 0.0
            second = 0.0
            for k in range(min(n, _MOST_SUMMED) + 1):
                deviance = 2 * rung_deficit(float(n), float(k), rare, 1 - rare)
                first = first + weight * deviance
                second = second + weight * deviance**2
                weight *= (n - k) / (k + 1) * rare / (1 - rare)
            mean = mean + first
            variance = variance + second - first**2
    return mean, variance


def deviance_test(
    ladder: Floats, hits: Floats, x: float, fitted: float, deviance: float | None = None
) -> Test | None:
    """Goodness of fit by a gamma law with the deviance's exact mean and variance.

    `fitted` parameters each take one from the mean. None if nothing is left to test.
    """
    chances = hit_probabilities(ladder, x * QUARTER_TURN)
    shots = ladder[:, SHOTS].copy()
    if len(hits) - fitted < _LEAST_MEAN:
        return None
    if deviance is None:
        deviance = float(np.sum(signed_deviances(shots, hits, chances) ** 2))
    mean, variance = _deviance_moments(shots, chances)
    left = max(mean - fitted, _LEAST_MEAN)
    # Each parameter takes 2 from the variance. With few shots that could leave too little, so the
    # variance keeps at least half of its share, and half of the mean.
    in_proportion = variance * left / max(mean, _LEAST_MEAN)
    variance_left = max(variance - 2 * fitted, in_proportion / 2, left / 2)
    scale = variance_left / left
    return Test(float(special.gammaincc(left / scale, deviance / scale)), deviance / left)


def signed_deviances(shots: Floats, hits: Floats, chances: Floats) -> Floats:
    """Residuals whose squares add up to the deviance; near normal under a true model."""
    expected = shots * np.clip(chances, 1e-15, 1 - 1e-15)
    half = special.rel_entr(hits, expected) + special.rel_entr(shots - hits, shots - expected)
    residuals: Floats = np.sign(hits - expected) * np.sqrt(2 * np.maximum(half, 0))
    return residuals


def spread_test(device: DeviceData, least_degrees: int = 1) -> Test | None:
    """Pearson's test that repeated jobs at one depth share a hit rate. None if too few repeat."""
    counts = device.counts
    depths, shots, hits = device.pooled
    taken = counts.shots > 0
    group = np.searchsorted(depths, counts.depths[taken])
    jobs = np.bincount(group)
    rate = hits / shots
    variance_per_job = shots / jobs * rate * (1 - rate)
    usable = (jobs > 1) & (variance_per_job >= 1)  # below that, Pearson's law does not hold
    degrees = int(np.sum(jobs[usable] - 1))
    if degrees < least_degrees:
        return None
    rows = usable[group]
    n = counts.shots[taken][rows]
    k = counts.hits[taken][rows]
    p = rate[group][rows]
    statistic = float(np.sum((k - n * p) ** 2 / (n * p * (1 - p))))
    return chi_square(statistic, degrees)


def angle_dispersion(
    device: DeviceData, noise: tuple[float, float], x: float, share: float, confidence: float
) -> float:
    """How many times the binomial variance this device's rows show in their pull on θ.

    This is the sandwich estimate, in which rows count by their information. The deep rows that
    decide θ are few, so the excess is stretched by Student's t.
    """
    counts = device.counts
    theta = x * QUARTER_TURN
    ladder = ladder_table(counts.depths, counts.shots, noise[0], device.floor, noise[1])
    weights = rung_information(ladder, theta) + 1e-300
    weights /= weights.sum()
    chances = hit_probabilities(ladder, theta)
    squares = signed_deviances(ladder[:, SHOTS], counts.hits.astype(float), chances) ** 2
    ratio = float(weights @ (squares / np.maximum(1 - share * weights, _LEAST_RESIDUAL_SHARE)))
    degrees = max(1 / float(weights @ weights) - share, _LEAST_DEGREES)
    stretch = float(special.stdtrit(degrees, (1 + confidence) / 2)) / normal_quantile(confidence)
    # A row of n shots cannot vary more than a single shot does.
    most = max(1.0, float(weights @ counts.shots))
    return float(np.clip(1 + (ratio - 1) * stretch**2, 1, most))


def richer_models(device: DeviceData, noise: tuple[float, float], x: float) -> dict[str, Test]:
    """Likelihood-ratio tests of one more parameter each, against the device's own local fit.

    Where the scatter of the counts is unknown, each gain is held against what is left (Fisher's F).
    """
    calls = device.ladder[:, CALLS]
    shots = device.ladder[:, SHOTS]
    names = ["theta", "eta", "readout", "floor", "rotation"]
    start = np.array([x * QUARTER_TURN, to_rate(noise[0]), to_rate(noise[1]), device.floor, 0.0])
    # The bounds only keep each parameter meaningful. `unit` is about one standard error of each.
    lowest = np.array([-1, 0, 0, 0, -0.5])
    highest = np.array([3, 10, 10, 1, 0.5])
    unit = np.array([1 / calls[-1], 1 / calls[-1], 1, 1, 1]) / math.sqrt(shots.sum())

    def deviance(free: list[int]) -> float:
        def residuals(steps: Floats) -> Floats:
            values = start.copy()
            values[free] += steps * unit[free]
            theta, rate, loss, floor, offset = values
            seen = np.exp(-loss - rate * calls)
            chances = seen * np.sin(calls * theta + offset) ** 2 + (1 - seen) * floor
            return signed_deviances(shots, device.hits, chances)

        low, high = ((ends - start)[free] / unit[free] for ends in (lowest, highest))
        # It starts a little off the fit, which may rest on a bound.
        first = np.clip(np.full(len(free), 0.1), low + 1e-9, high - 1e-9)
        return float(
            2 * scipy.optimize.least_squares(residuals, first, bounds=(low, high), ftol=1e-3).cost
        )

    base = [names.index("theta")]
    if device.noise.fits_eta:
        base.append(names.index("eta"))
    if device.noise.fits_readout:
        base.append(names.index("readout"))
    if len(calls) <= len(base):
        return {}
    before = deviance(base)
    extras = [index for index in range(len(names)) if index not in base]
    after = {names[extra]: deviance([*base, extra]) for extra in extras}
    if not device.scatter_unknown:
        return {name: chi_square(before - left, 1) for name, left in after.items()}
    degrees = len(calls) - len(base) - 1
    if degrees < 1:
        return {}
    ratios = {
        name: max(before - left, 0) * degrees / max(left, 1e-9) for name, left in after.items()
    }
    return {name: Test(float(special.fdtrc(1, degrees, f)), f) for name, f in ratios.items()}


def gate_noise_test(device: DeviceData, eta: float, x: float, fitted: float) -> Test | None:
    """Goodness of fit under gate noise, in the scenario that leaves the counts most room."""
    _, squares = device.scenarios(x, eta)
    ladder = device.ladder_at(eta, device.noise.readout or 0.0)
    # The discrepancy only adds variance, so the law of the plain deviance still holds.
    return deviance_test(ladder, device.hits, x, fitted, float(squares.min()))
