"""One device's part in an estimate: its noise, its own answer, and its verdict."""

import math

from geoqae.inference.checks.departure import describe_departure
from geoqae.inference.checks.verdicts import ModelCheck
from geoqae.inference.estimate import DEAD_ETA, DeviceFit, Interval
from geoqae.inference.information import best_depth
from geoqae.inference.intervals.systematic import finest_error
from geoqae.inference.intervals.widening import misfit_factor
from geoqae.inference.joint_fit import JointFit, normal_quantile
from geoqae.inference.likelihood import QUARTER_TURN

# A best depth is shown only if those for the two ends of η's interval are within this factor.
_BEST_DEPTH_KNOWN = 5


def device_fit(
    curve: ModelCheck,
    model: ModelCheck,
    wide: JointFit,
    index: int,
    confidence: float,
    exact: float | None,
) -> DeviceFit:
    """`curve` and `model` are as in the estimate, and `wide` is the model's fit after widening."""
    device = model.fit.devices[index]
    check = model.devices[index]
    alone = wide_alone = check.alone
    if check.fails_alone:
        wide_alone = alone.widened({0: misfit_factor(alone, 0, check, confidence)})
    ends = (*alone.interval(confidence), *wide_alone.interval(confidence))
    theta = alone.estimate * QUARTER_TURN
    own = min(ends) * QUARTER_TURN, max(ends) * QUARTER_TURN
    # Where devices disagree on θ, the joint fit would pass the disagreement off as noise.
    if model.rejected and alone.resolved:
        eta, readout = alone.noises[0]
        etas = (eta, *wide_alone.eta_interval(0, confidence))
    else:
        eta, readout = model.fit.noises[index]
        etas = (eta, *wide.eta_interval(index, confidence))
    verdict = curve.devices[index]
    # The least error grows with η, so counts that allow no noise at all cannot tell it.
    shows_limit = min(etas) > 0 and alone.determined(confidence)
    return DeviceFit(
        eta=eta,
        eta_interval=(min(etas), max(etas)),
        readout=readout,
        p_value=verdict.p_value,
        verdict=verdict.verdict,
        explanation=verdict.explanation,
        amplitude=math.sin(theta),
        amplitude_interval=(math.sin(own[0]), math.sin(own[1])),
        best_depth=_best_depth(eta, (min(etas), max(etas)), device.floor),
        share=float(model.fit.shares[index]),
        shots=int(device.counts.shots.sum()),
        queries=device.counts.queries,
        noise="gates" if device.noise.gates else "depolarizing",
        departure=describe_departure(verdict),
        finest_error=finest_error(wide_alone, confidence) if shows_limit else None,
        bias=None if exact is None else _bias(theta, own, exact, confidence),
    )


def _best_depth(eta: float, interval: Interval, floor: float) -> int | None:
    if interval[1] > DEAD_ETA:
        return None
    deep, shallow = (best_depth(end, floor) for end in interval)
    if deep is None or shallow is None or 2 * deep + 1 > _BEST_DEPTH_KNOWN * (2 * shallow + 1):
        return None
    return best_depth(eta, floor)


def _bias(theta: float, interval: Interval, exact: float, confidence: float) -> float:
    """The distance from the truth in standard errors, by the side of the interval that faces it."""
    gap = theta - math.asin(math.sqrt(exact))
    low, high = interval
    reach = (theta - low if gap > 0 else high - theta) or high - low
    return normal_quantile(confidence) * gap / reach if reach else 0.0
