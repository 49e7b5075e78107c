"""What widens an interval beyond its model's likelihood: a misfit, and distant rivals."""

import math

import numpy as np

from geoqae.inference.checks.misfit import angle_dispersion
from geoqae.inference.checks.verdicts import DeviceCheck, ModelCheck
from geoqae.inference.estimate import Rival
from geoqae.inference.joint_fit import JointFit
from geoqae.inference.likelihood import QUARTER_TURN

_FAR = 8  # in widths of the estimate's own peak
_RIVAL_WEIGHT = 0.01  # of all far peaks together, as many faint ones matter like a strong one
_RIVALS_LISTED = 20
_FAINTEST_LISTED = 0.1  # of the strongest rival's weight


def widened_for_misfit(model: ModelCheck, confidence: float) -> JointFit:
    """The fit in which each rejected or twirled device has the variance that its counts show."""
    factors = {}
    for index, (device, check) in enumerate(zip(model.fit.devices, model.devices, strict=True)):
        if model.rejected and check.fits_badly:
            factors[index] = misfit_factor(model.fit, index, check, confidence)
        elif device.noise.twirled and not device.noise.gates:
            factors[index] = _pull_factor(model.fit, index, confidence)
    return model.fit.widened(factors) if factors else model.fit


def misfit_factor(fit: JointFit, index: int, check: DeviceCheck, confidence: float) -> float:
    if fit.devices[index].noise.gates:
        return check.excess
    return max(check.excess, _pull_factor(fit, index, confidence))


def _pull_factor(fit: JointFit, index: int, confidence: float) -> float:
    """The excess variance in a device's pull on θ, beyond what the fit already allows it."""
    device = fit.devices[index]
    shown = angle_dispersion(device, fit.noises[index], fit.estimate, fit.shares[index], confidence)
    return shown / float(np.mean(device.dispersion))


def far_rivals(fit: JointFit, estimate: float) -> tuple[Rival, ...]:
    peaks = fit.posterior.peaks()
    own = min(peaks, key=lambda peak: abs(peak.x - estimate))
    far = [peak for peak in peaks if peak is not own and abs(peak.x - estimate) > _FAR * own.width]
    if sum(peak.weight for peak in far) < _RIVAL_WEIGHT:
        return ()
    listed = [
        peak for peak in far[:_RIVALS_LISTED] if peak.weight >= _FAINTEST_LISTED * far[0].weight
    ]
    amplitudes = [math.sin(peak.x * QUARTER_TURN) for peak in listed]
    return tuple(
        Rival(amplitude, amplitude**2, peak.weight)
        for amplitude, peak in zip(amplitudes, listed, strict=True)
    )
