"""The likelihood of one device whose noise acts gate by gate.

Such a device follows the depolarizing curve only roughly. Its fringes keep their frequency, which
is θ, but their contrast, their middle and their phase all stray. So the hit rate is taken to be
the curve plus a *discrepancy*: a sum of fixed shapes with independent normal weights, and a
little scatter from depth to depth. The weights integrate out in closed form:

    deficit = ½·rᵀC⁻¹r + ½·log det C,   C = 1 + (scatter + shapes·shapesᵀ) / shot variance

Here r holds the signed deviance residuals about the curve. Where shots are few, C is 1 and this is
the exact binomial deficit. Where they are many, the discrepancy takes over, and sets a floor.

Devices differ in how far they stray, so the likelihood is a mixture over a few `SCENARIOS`, and
the counts choose among them.

Below, M is the number of oracle calls, x = rate·M the expected number of errors, V the
visibility, and φ = 2Mθ the phase of the fringe. The sizes come from maximum likelihood on the
training circuits of `benchmarks/gate_noise_sizes.py`, and were then adjusted until intervals
covered on every kind of those circuits.
"""

import math

import numpy as np

from geoqae._validation import Floats
from geoqae.inference._jit import inner_kernel, kernel
from geoqae.inference.likelihood import QUARTER_TURN, TINY, rung_deficit
from geoqae.inference.search.noise_bounds import (
    FLOOR,
    LOSS_HIGH,
    LOSS_LOW,
    PRIOR_LOSS,
    PRIOR_LOSS_WIDTH,
    RATE_HIGH,
    RATE_LOW,
    rate_penalty,
)

# The columns of a device's table of rungs. Those pooled at one depth came from CIRCUITS rows.
CALLS, SHOTS, HITS, CIRCUITS = range(4)
SHAPES = 9

# The columns are: the prior weight on most devices, and on a twirled one with too few instances to
# measure their spread; a factor on all sizes; the spread of η from job to job; and the size of an
# instance's own coherent error, which is 2 if all of its errors are coherent.
SCENARIOS = np.array(
    [
        [0.50, 0.01, 1.0, 0.0, 0.0],  # it strays as most devices do
        [0.17, 0.01, 3.5, 0.0, 0.0],  # it strays far
        [0.30, 0.01, 1.5, 0.2, 0.0],  # it drifts
        [0.025, 0.10, 1.5, 0.0, 0.25],  # each circuit has a small coherent error of its own
        [0.005, 0.87, 2.0, 0.0, 0.7],  # or a large one
    ]
)
WEIGHT, WEIGHT_WITH_FEW_INSTANCES, SCALE, DRIFT, JITTER = range(5)

_UNKNOWN_LOSS = 0.25  # the standard deviation of a readout loss that is to be fitted freely
_RATE_STEP = 1.0  # in log(rate), for the scan before the golden-section search
_GOLDEN_STEPS = 9  # these leave the rate within 3%
_GOLDEN = (math.sqrt(5) - 1) / 2


@inner_kernel
def fill_shapes(
    shapes: Floats, calls: float, theta: float, rate: float, noise: Floats
) -> tuple[float, float, float, float]:
    """Writes the discrepancy's shapes at one rung, each times the size of its weight.

    Returns:
        The hit rate of the curve, and the variances of three kinds of scatter: that between
        depths, that from a drift of η by 100%, and that of a fully coherent instance.
    """
    floor = noise[FLOOR]
    eta = -math.expm1(-rate)
    errors = rate * calls
    seen = math.exp(-errors - noise[PRIOR_LOSS])
    sine = math.sin(calls * theta)
    swing = seen * (sine**2 - floor)
    slope = seen * sine * math.cos(calls * theta)  # V·sin(φ)/2
    # Near θ = 0 and π/2 the iterate's two eigenvalues meet, and errors mix them more strongly.
    mixing = eta / max(abs(math.sin(2 * theta)), TINY)
    loss_width = 0.0
    if noise[LOSS_LOW] < noise[LOSS_HIGH]:
        loss_width = noise[PRIOR_LOSS_WIDTH] or _UNKNOWN_LOSS

    contrast = math.sqrt(0.025**2 + (0.4 * eta) ** 2 + loss_width**2)
    shapes[0] = contrast * swing  # U and the readout lose more or less than half an iterate
    shapes[1] = math.hypot(0.004, 0.04 * eta) * seen  # an offset at the start
    shapes[2] = 0.012 * (1 - seen)  # another floor, from damping or an uneven readout
    # A shot that meets an error keeps a hit rate near sin²θ for a while, and only then the floor's.
    shapes[3] = 0.11 * (math.sqrt(seen) - seen) * (math.sin(theta) ** 2 - floor)
    shapes[4] = 0.025 * errors * seen  # the middle's own decay
    shapes[5] = 0.18 * mixing * slope  # the phase
    # The training circuits show none of the next two. They are margins for real devices.
    shapes[6] = math.hypot(0.005, 0.06 * mixing) * eta * 2 * calls * slope  # the frequency
    shapes[7] = 0.01 * errors**2 * swing  # a decay that is not exponential
    shapes[8] = 0.03 * errors * swing  # what the search of the rate leaves open
    between_depths = seen * ((0.01 * eta) ** 2 + 0.0003**2)  # a margin too
    # An instance's coherent errors add up like a random walk, which mostly turns the phase.
    instance = errors * (slope**2 + (seen / 8) ** 2)
    return floor + swing, between_depths, (errors * swing) ** 2, instance


@inner_kernel
def _residual_misfit(gram: Floats, projected: Floats, squares: float) -> tuple[float, float]:
    """rᵀC⁻¹r and log det C by Woodbury's identity. `gram` becomes its Cholesky factor."""
    determinant = 1.0
    for i in range(SHAPES):
        for j in range(i + 1):
            value = gram[i, j]
            for k in range(j):
                value -= gram[i, k] * gram[j, k]
            # Each pivot is at least 1, but for rounding.
            gram[i, j] = math.sqrt(max(value, 1.0)) if i == j else value / gram[j, j]
        for k in range(i):
            projected[i] -= gram[i, k] * projected[k]
        projected[i] /= gram[i, i]
        squares -= projected[i] ** 2
        determinant *= gram[i, i]
    return max(squares, 0.0), 2 * math.log(determinant)


@kernel
def scenario_misfits(rungs: Floats, noise: Floats, x: float, rate: float) -> Floats:
    """rᵀC⁻¹r and log det C, in a row for each scenario."""
    count = len(SCENARIOS)
    shapes = np.empty(SHAPES)
    grams = np.zeros((count, SHAPES, SHAPES))
    projected = np.zeros((count, SHAPES))
    misfits = np.zeros((count, 2))
    for j in range(len(rungs)):
        shots = rungs[j, SHOTS]
        hits = rungs[j, HITS]
        chance, between_depths, drift, instance = fill_shapes(
            shapes, rungs[j, CALLS], x * QUARTER_TURN, rate, noise
        )
        deviance = max(2 * rung_deficit(shots, hits, chance, 1 - chance), 0.0)
        residual = math.copysign(math.sqrt(deviance), hits - shots * chance)
        # The variance halfway between the curve and the counts turns a gap into that residual.
        halfway = (chance + (hits + 0.5) / (shots + 1)) / 2
        shot_variance = halfway * (1 - halfway) / shots
        for s in range(count):
            scale = SCENARIOS[s, SCALE]
            scatter = scale**2 * between_depths + SCENARIOS[s, DRIFT] ** 2 * drift
            scatter += SCENARIOS[s, JITTER] ** 2 * instance / rungs[j, CIRCUITS]
            precision = 1 / (shot_variance + scatter)
            misfits[s, 0] += deviance * shot_variance * precision
            misfits[s, 1] -= math.log(shot_variance * precision)
            pull = scale * residual * math.sqrt(shot_variance) * precision
            for a in range(SHAPES):
                projected[s, a] += pull * shapes[a]
                weighted = scale**2 * precision * shapes[a]
                for b in range(a + 1):
                    grams[s, a, b] += weighted * shapes[b]
    for s in range(count):
        for a in range(SHAPES):
            grams[s, a, a] += 1
        squares, log_determinant = _residual_misfit(grams[s], projected[s], misfits[s, 0])
        misfits[s, 0] = squares
        misfits[s, 1] += log_determinant
    return misfits


@kernel
def deficit_at_rate(
    rungs: Floats, noise: Floats, log_weights: Floats, widening: float, x: float, rate: float
) -> float:
    """The deficit of the mixture. `widening` multiplies all variances, after a misfit."""
    misfits = scenario_misfits(rungs, noise, x, rate)
    total = -np.inf
    for s in range(len(SCENARIOS)):
        total = np.logaddexp(total, log_weights[s] - (misfits[s, 0] / widening + misfits[s, 1]) / 2)
    return rate_penalty(noise, rate, rate) - total


@kernel
def profile_gate_noise(
    rungs: Floats, noise: Floats, log_weights: Floats, widening: float, xs: Floats
) -> tuple[Floats, Floats]:
    """At each of `xs`, the least deficit over the rate, and that rate."""
    # Rates are searched in log(rate + offset). The offset fades the deepest rung by 0.3%.
    offset = 0.003 / rungs[-1, CALLS]
    first = math.log(noise[RATE_LOW] + offset)
    last = math.log(noise[RATE_HIGH] + offset)
    steps = math.ceil((last - first) / _RATE_STEP)
    step = (last - first) / max(steps, 1)
    deficits = np.full(len(xs), np.inf)
    rates = np.empty(len(xs))
    for i in range(len(xs)):
        best = low = high = first
        for trial in range(steps + 1 + (_GOLDEN_STEPS if steps else 0)):
            if trial <= steps:
                probe = first + trial * step
            else:  # into the wider side of the bracket
                side = high - best if high - best > best - low else low - best
                probe = best + (1 - _GOLDEN) * side
            rate = max(math.exp(probe) - offset, noise[RATE_LOW]) if trial else noise[RATE_LOW]
            value = deficit_at_rate(rungs, noise, log_weights, widening, xs[i], rate)
            better = value < deficits[i]
            if trial > steps:
                outer = best if better else probe
                if (probe > best) == better:
                    low = outer
                else:
                    high = outer
            elif better:
                low, high = max(probe - step, first), min(probe + step, last)
            if better:
                best = probe
                deficits[i] = value
                rates[i] = rate
    return deficits, rates
