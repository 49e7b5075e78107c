"""From counts to an estimate with an interval and a verdict.

These answer two questions. The verdict says whether the depolarizing model describes the counts.
The interval rests on each device's own noise model, which may be wider, and is guaranteed if that
model fits and the counts determine θ. So the counts are fitted and tested under both.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from geoqae._keywords import gathered, suggests_keywords
from geoqae._validation import checked_range, real
from geoqae.counts.counts import Counts
from geoqae.errors import InputError
from geoqae.inference.checks.cautions import cautions, suspect_note
from geoqae.inference.checks.scatter import with_scatter
from geoqae.inference.checks.verdicts import DEFAULT_LEVEL, EXACT_LEVEL, ModelCheck, check_model
from geoqae.inference.device_data import DeviceData
from geoqae.inference.device_fit import device_fit
from geoqae.inference.estimate import Estimate, Interval
from geoqae.inference.intervals.systematic import systematic_share
from geoqae.inference.intervals.widening import far_rivals, widened_for_misfit
from geoqae.inference.joint_fit import JointFit, span_of
from geoqae.inference.likelihood import QUARTER_TURN
from geoqae.inference.noise import EtaArgument, Noise, NoiseModel, ReadoutArgument, with_choices

MAX_DEVICES = 500
MAX_RUNGS = 20_000
_OUTSIDE_RANGE = 5  # in log-likelihood: a better fit outside a known range is no longer chance


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The arguments of `fit` that are not about a device's noise, checked."""

    floor: float = 0.5
    confidence: float = 0.95
    amplitude_range: Interval | None = None
    level: float | None = None
    exact: float | None = None

    def __post_init__(self) -> None:
        checked = {
            "floor": real("floor", self.floor, 0, 1),
            "confidence": real("confidence", self.confidence, 0, 1, strict=True),
            "amplitude_range": checked_range(self.amplitude_range),
            "level": None if self.level is None else real("level", self.level, 0, 1, strict=True),
            "exact": None if self.exact is None else real("exact", self.exact, 0, 1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@suggests_keywords
def fit(
    counts: Counts,
    eta: EtaArgument = "fit",
    floor: float = 0.5,
    *,
    readout: ReadoutArgument = 0.0,
    confidence: float = 0.95,
    amplitude_range: Interval | None = None,
    noise: NoiseModel | None = None,
    level: float = DEFAULT_LEVEL,
    exact: float | None = None,
) -> Estimate:
    """Fits one amplitude to all counts by global maximum likelihood, and tests the model.

    Args:
        counts: The counts, from any number of devices.
        eta: The depolarizing rate of an oracle call: "fit", a known number, a calibration as
            (value, standard error), or a dict with one of these for each device.
        floor: The hit rate of the fully mixed state: the good share of all bit strings.
        readout: The contrast lost in preparation and readout, in the same forms as `eta`.
        confidence: The level of the intervals.
        amplitude_range: A range that is known to hold the amplitude.
        noise: "gates" allows for noise that acts gate by gate, and "depolarizing" takes the
            paper's curve alone. By default, "gates" for each device whose η is not a known number.
        level: The verdict is "rejected" below this p-value.
        exact: The true probability, if it is known, to measure each device's bias against.

    Raises:
        InputError: If an argument is out of range, or the counts hold no shot.

    >>> result = fit(Counts([0, 1, 2, 4], [1000] * 4, [200, 968, 538, 735]), eta=0)
    >>> round(result.probability, 3), result.verdict
    (0.2, 'consistent')
    """
    settings = gathered(FitSettings, locals())
    if not isinstance(counts, Counts):
        raise InputError(f"fit takes Counts, not {type(counts).__name__}: see read_counts.")
    unknown = dict.fromkeys(counts.names, Noise(gates=True))
    return fit_noises(counts, with_choices(unknown, eta, readout, noise), settings)


def fit_noises(counts: Counts, noises: Mapping[str, Noise], settings: FitSettings) -> Estimate:
    """`fit`, with each device's noise model spelled out."""
    as_curves = {name: replace(noise, gates=False) for name, noise in noises.items()}
    curve = check_model(joint_fit(counts, as_curves, settings))
    model = curve
    if any(noises[device.name].gates for device in curve.fit.devices):
        model = check_model(joint_fit(counts, noises, settings))
    result = _estimate(curve, model, counts, settings)
    if model.suspect is not None:
        suspect = model.fit.devices[model.suspect].name
        others = counts.select(*(name for name in counts.names if name != suspect))
        result = _with_suspect(result, suspect, fit_noises(others, noises, settings))
    if settings.amplitude_range:
        anywhere = JointFit(model.fit.devices)
        if anywhere.deficit < model.fit.deficit - _OUTSIDE_RANGE:
            outside = "The counts point outside amplitude_range: check it, and fit without it."
            result = replace(result, warnings=(outside, *result.warnings), _guaranteed=False)
    return result


def joint_fit(counts: Counts, noises: Mapping[str, Noise], settings: FitSettings) -> JointFit:
    if len(counts.names) > MAX_DEVICES:
        raise InputError(
            f"The counts name {len(counts.names):,} devices, over the limit of {MAX_DEVICES}: "
            "check that the device column does not hold job ids."
        )
    devices = [
        DeviceData(
            counts.select(name), noises[name], settings.floor, _level(noises[name], settings)
        )
        for name in counts.names
    ]
    devices = [device for device in devices if len(device.hits)]
    rungs = sum(len(device.hits) for device in devices)
    if rungs == 0:
        raise InputError("The counts hold no shot, so there is nothing to fit.")
    if rungs > MAX_RUNGS:
        raise InputError(
            f"The counts hold {rungs:,} pairs of device and depth, over the limit of "
            f"{MAX_RUNGS:,}: check the depth column, or fit fewer devices at once."
        )
    span = span_of(settings.amplitude_range)
    return JointFit([with_scatter(device, span) for device in devices], span)


def _level(noise: Noise, settings: FitSettings) -> float:
    if noise.gates:  # the user's level is for the verdict, which is about the curve
        return DEFAULT_LEVEL
    return settings.level or (EXACT_LEVEL if noise.exact else DEFAULT_LEVEL)


def _estimate(
    curve: ModelCheck, model: ModelCheck, counts: Counts, settings: FitSettings
) -> Estimate:
    """The verdict comes from `curve`, and all else from `model`. They may be the same."""
    joint = model.fit
    wide = widened_for_misfit(model, settings.confidence)
    ends = [*joint.interval(settings.confidence), *wide.interval(settings.confidence)]
    interval = min(ends) * QUARTER_TURN, max(ends) * QUARTER_TURN
    rivals = far_rivals(wide, joint.estimate)
    rival_inside = any(interval[0] <= math.asin(rival.amplitude) <= interval[1] for rival in rivals)
    determined = wide.determined(settings.confidence) and not rival_inside
    devices = {
        device.name: device_fit(curve, model, wide, index, settings.confidence, settings.exact)
        for index, device in enumerate(joint.devices)
    }
    cells = joint.posterior
    result = Estimate(
        theta=joint.estimate * QUARTER_TURN,
        theta_interval=interval,
        confidence=settings.confidence,
        counts=counts,
        floor=settings.floor,
        verdict=curve.verdict,
        p_value=curve.p_value,
        devices=devices,
        rivals=rivals,
        _curve=(
            tuple((cells.middles * QUARTER_TURN).tolist()),
            tuple((joint.deficit - cells.total).tolist()),
        ),
        exact=settings.exact,
        _guaranteed=determined
        and model.verdict == "consistent"
        and curve.verdict != "inconclusive",
        _systematic_share=systematic_share(wide),
    )
    return replace(result, warnings=tuple(cautions(result, curve, model, determined)))


def _with_suspect(result: Estimate, suspect: str, others: Estimate) -> Estimate:
    """The interval must hold the other devices' answer too."""
    ends = (*result.theta_interval, *others.theta_interval)
    return replace(
        result,
        theta_interval=(min(ends), max(ends)),
        devices={**result.devices, suspect: replace(result.devices[suspect], verdict="rejected")},
        warnings=(*result.warnings, suspect_note(suspect, others)),
        suspect=suspect,
        without_suspect=others,
    )
