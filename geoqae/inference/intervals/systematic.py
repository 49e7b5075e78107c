"""The part of an interval that more shots would not remove."""

import math

import numpy as np
from numpy.typing import ArrayLike

from geoqae._validation import Floats
from geoqae.inference.joint_fit import JointFit, normal_quantile
from geoqae.inference.likelihood import QUARTER_TURN
from geoqae.inference.linear_model import linear_model
from geoqae.inference.noise import MAX_INSTANCES, to_rate

# "Endless" shots. With this many at each depth, their error of 1e-4 is below any discrepancy.
_ENDLESS_SHOTS = 3e7
_RICH_DEPTHS = 24  # a ladder that leaves nothing to gain has this many, up to 1/η
_QUANTILES = np.linspace(0.1, 0.9, 5)  # of the likelihood, as a fringe's slope may vanish at one


def systematic_share(fit: JointFit) -> float:
    """The width of the interval with endless shots at the same depths, over its width now."""
    if not any(device.noise.gates for device in fit.devices):
        return 0.0
    now = endless = 0.0
    for index, device in enumerate(fit.devices):
        depths, shots, _ = device.pooled
        taken = shots / device.dispersion
        more = np.maximum(taken, _ENDLESS_SHOTS)
        information = _information(fit, index, depths, [taken, more])
        now += information[0]
        endless += information[1] if device.noise.gates else math.inf
    return min(1.0, math.sqrt(now / endless)) if endless > 0 else 1.0


def finest_error(alone: JointFit, confidence: float) -> float | None:
    """The least error of the probability that one device can give, with any ladder and shots."""
    device = alone.devices[0]
    eta = alone.noises[0][0]
    if not device.noise.gates:
        return None
    top = max(1 / to_rate(eta) if eta > 0 else 0, device.pooled[0][-1], 4)
    depths = np.unique(np.round(np.geomspace(1, top + 1, _RICH_DEPTHS) - 1))
    (information,) = _information(alone, 0, depths, [_ENDLESS_SHOTS])
    error = min(normal_quantile(confidence) / math.sqrt(information + 1e-300), QUARTER_TURN / 2)
    theta = alone.estimate * QUARTER_TURN
    low, high = np.sin(np.clip([theta - error, theta + error], 0, QUARTER_TURN)) ** 2
    return float(high - low) / 2


def _information(fit: JointFit, index: int, depths: ArrayLike, shots: list[ArrayLike]) -> Floats:
    """One device's information about θ, for each choice of shots."""
    device = fit.devices[index]
    eta, readout = fit.noises[index]
    scenarios = device.scenarios(fit.estimate, eta)[0] if device.noise.gates else None
    thetas = fit.posterior.quantiles(_QUANTILES) * QUARTER_TURN
    instances = MAX_INSTANCES if device.noise.twirled else 1
    model = linear_model(
        depths, thetas, device.noise, device.floor, eta, readout, scenarios, instances
    )
    return np.array([model.information(each).mean() / device.widening for each in shots])
