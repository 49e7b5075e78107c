"""Says in words how a device's counts depart from the depolarizing curve."""

import numpy as np

from geoqae.inference.checks.misfit import signed_deviances
from geoqae.inference.checks.verdicts import DeviceCheck
from geoqae.inference.likelihood import QUARTER_TURN, SHOTS, hit_probabilities

_FEW_SHOTS = 20  # with fewer at a depth, a hit rate is too rough to quote


def describe_departure(check: DeviceCheck) -> str:
    """The way and the size of the departure from the device's own best curve."""
    fit = check.alone
    device = fit.devices[0]
    depths, shots, hits = device.pooled
    if check.verdict == "inconclusive":
        return f"Its counts cannot test the curve: {check.doubt or 'they are too few'}."
    if not check.rejected and shots.max() < _FEW_SHOTS:
        return "It follows the curve, as far as so few shots can show."
    ladder = device.ladder_at(*device.best_noise(fit.x))
    curve = hit_probabilities(ladder, fit.x * QUARTER_TURN)
    gaps = hits / shots - curve
    residuals = signed_deviances(ladder[:, SHOTS], device.hits, curve)
    worst = int(np.argmax(np.abs(residuals)))
    size = (
        f"at depth {depths[worst]:,}, where its hit rate is {abs(gaps[worst]):.2g} "
        f"{'above' if gaps[worst] > 0 else 'below'} the curve "
        f"({abs(residuals[worst]):.1f} standard errors)"
    )
    if check.rejected:
        return f"It departs from the curve: {check.explanation}. It strays most {size}."
    return f"It follows the curve within chance. It strays most {size}."
