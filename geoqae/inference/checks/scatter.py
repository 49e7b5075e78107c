"""Scatter between circuits that is expected, and so belongs in the error bar and not the verdict.

Each twirled instance keeps a small coherent error of its own. Repeats at one depth measure it. With
one instance a rung, it shows only in the residuals, and is estimated from those.
"""

import math
from dataclasses import replace

import numpy as np
import scipy
from scipy import special

from geoqae.inference.checks.misfit import signed_deviances, spread_test
from geoqae.inference.device_data import DeviceData
from geoqae.inference.joint_fit import JointFit, Span
from geoqae.inference.likelihood import CALLS, QUARTER_TURN, VISIBILITY, hit_probabilities

_ENOUGH_REPEATS = 30  # degrees of freedom: these measure a variance to about a quarter
_DRIFT_LEVEL = 0.01  # a spread between untwirled jobs is believed below this p-value
# The scatter is set so that the deviance falls at this quantile of its law. That errs on the large
# side, as an estimate from a handful of residuals should.
_DEVIANCE_QUANTILE = 0.25
_READOUT_SCATTER = 0.03  # in hit rate: an instance's flipped bits meet an uneven readout


def with_scatter(device: DeviceData, span: Span) -> DeviceData:
    """The device, with the scatter that its noise model expects."""
    spread = spread_test(device, _ENOUGH_REPEATS if device.noise.twirled else 1)
    if device.noise.twirled and not spread:
        device = replace(device, scatter_unknown=True)
        return device if device.noise.gates else _from_residuals(device, span)
    if spread and device.noise.twirled:
        return replace(device, dispersion=max(1.0, spread.excess))
    if spread and device.noise.gates and spread.p_value < _DRIFT_LEVEL:
        # A drift is slow, so jobs that ran close together share it, and it does not average out.
        return replace(device, dispersion=spread.excess * device.circuits.astype(np.float64))
    return device


def _from_residuals(device: DeviceData, span: Span) -> DeviceData:
    alone = JointFit([device], span)
    ladder = alone.ladders[0]
    _, shots, hits = device.pooled
    degrees = len(shots) - 1 - device.noise.parameters
    if degrees < 1:
        return device
    chances = hit_probabilities(ladder, alone.x * QUARTER_TURN)
    squares = signed_deviances(shots.astype(float), hits.astype(float), chances) ** 2
    # The most that the variance can grow: all errors of an instance are coherent, and turn the
    # phase of its fringe in a random walk.
    errors = -math.log1p(-alone.noises[0][0]) * ladder[:, CALLS]
    most = 4 * (errors + _READOUT_SCATTER**2) * ladder[:, VISIBILITY] ** 2
    most *= shots / device.circuits - 1
    wanted = 2 * special.gammaincinv(degrees / 2, _DEVIANCE_QUANTILE)

    def surplus(coherent_share: float) -> float:
        return float(np.sum(squares / (1 + coherent_share * most)) - wanted)

    share = 1.0
    if surplus(0.0) <= 0:
        share = 0.0
    elif surplus(1.0) < 0:
        share = scipy.optimize.brentq(surplus, 0, 1)
    return replace(device, dispersion=1 + share * most)
