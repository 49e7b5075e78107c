"""From counts to an estimate with an interval and a verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geoqae._validation import checked_range, real
from geoqae.counts.counts import Counts
from geoqae.errors import InputError
from geoqae.inference.checks.misfit import angle_dispersion, spread_test
from geoqae.inference.checks.verdicts import (
    DeviceCheck,
    check_devices,
    find_suspect,
    overall_p_value,
    reason_inconclusive,
    rejects,
    verdict_of,
)
from geoqae.inference.device_data import DeviceData
from geoqae.inference.estimate import DeviceFit, Estimate, Interval, Rival
from geoqae.inference.information import best_depth
from geoqae.inference.joint_fit import JointFit, span_of
from geoqae.inference.likelihood import QUARTER_TURN
from geoqae.inference.noise import EtaArgument, Noise, ReadoutArgument, noise_models

MAX_DEVICES = 500
MAX_RUNGS = 20_000
_RIVAL_WEIGHT = 0.01


def fit(
    counts: Counts,
    eta: EtaArgument = "fit",
    floor: float = 0.5,
    *,
    readout: ReadoutArgument = 0.0,
    confidence: float = 0.95,
    amplitude_range: Interval | None = None,
) -> Estimate:
    """Fits one amplitude to all counts by global maximum likelihood, and tests the model.

    Args:
        counts: The counts, from any number of devices.
        eta: The depolarizing rate of an oracle call: "fit", a known number, a calibration as
            (value, standard error), or a dict with one of these for each device.
        floor: The hit rate of the fully mixed state: the good share of all bit strings.
        readout: The contrast lost in preparation and readout: a number, "fit", or a dict.
        confidence: The level of the intervals.
        amplitude_range: A range that is known to hold the amplitude.

    Raises:
        InputError: If an argument is out of range, or the counts hold no shot.

    >>> result = fit(Counts([0, 1, 2, 4], [1000] * 4, [200, 968, 538, 735]), eta=0)
    >>> round(result.probability, 3), result.verdict
    (0.2, 'consistent')
    """
    if not isinstance(counts, Counts):
        raise InputError(f"fit takes Counts, not {type(counts).__name__}: see read_counts.")
    noises = noise_models(counts.names, eta, readout)
    level = real("confidence", confidence, 0, 1, strict=True)
    return fit_noises(
        counts, noises, real("floor", floor, 0, 1), level, checked_range(amplitude_range)
    )


def fit_noises(
    counts: Counts,
    noises: Mapping[str, Noise],
    floor: float,
    confidence: float,
    amplitudes: Interval | None = None,
) -> Estimate:
    """`fit`, for checked arguments."""
    devices = [_allow_for_spread(device) for device in _devices(counts, noises, floor)]
    joint = JointFit(devices, span_of(amplitudes))
    alone = [joint.of([index]) for index in range(len(joint.devices))]
    checks = check_devices(joint, alone)
    result = _estimate(joint, checks, counts, confidence)
    suspect = find_suspect(joint, checks) if result.verdict == "rejected" else None
    if suspect is not None:
        rest = joint.without(suspect)
        name = joint.devices[suspect].name
        rest_checks = check_devices(rest, alone[:suspect] + alone[suspect + 1 :])
        kept = counts.select(*(other for other in counts.names if other != name))
        others = _estimate(rest, rest_checks, kept, confidence)
        # The others are judged without it, and the interval must hold their answer too.
        rest_checks.insert(suspect, checks[suspect])
        result = _blame(
            _estimate(joint, rest_checks, counts, confidence, result.p_value), name, others
        )
    if amplitudes and JointFit(joint.devices).deficit < joint.deficit - 5:
        doubt = "The counts point outside amplitude_range: check it, and fit without it."
        result = replace(result, warnings=(doubt, *result.warnings))
    return result


def _devices(counts: Counts, noises: Mapping[str, Noise], floor: float) -> list[DeviceData]:
    if len(counts.names) > MAX_DEVICES:
        raise InputError(
            f"The counts name {len(counts.names):,} devices, over the limit of {MAX_DEVICES}: "
            "check that the device column does not hold job ids."
        )
    devices = [DeviceData(counts.select(name), noises[name], floor) for name in counts.names]
    devices = [device for device in devices if len(device.hits)]
    rungs = sum(len(device.hits) for device in devices)
    if rungs == 0:
        raise InputError("The counts hold no shot, so there is nothing to fit.")
    if rungs > MAX_RUNGS:
        raise InputError(
            f"The counts hold {rungs:,} pairs of device and depth, over the limit of "
            f"{MAX_RUNGS:,}: check the depth column, or fit fewer devices at once."
        )
    return devices


def _allow_for_spread(device: DeviceData) -> DeviceData:
    """Twirled instances each have a small coherent error of their own, which is no misfit."""
    spread = spread_test(device) if device.noise.twirled else None
    return replace(device, dispersion=max(1.0, spread.excess)) if spread else device


def _estimate(
    joint: JointFit,
    checks: Sequence[DeviceCheck],
    counts: Counts,
    confidence: float,
    p_value: float | None = None,
) -> Estimate:
    p_value = overall_p_value(checks) if p_value is None else p_value
    doubt = reason_inconclusive(joint, range(len(checks)))
    verdict = verdict_of(p_value, doubt)
    dispersions = {}
    for index, (device, check) in enumerate(zip(joint.devices, checks, strict=True)):
        if verdict == "rejected" and rejects(check.p_value):
            dispersions[index] = _misfit(joint, index, check, confidence)
        elif device.noise.twirled:
            dispersions[index] = _pull(joint, index, confidence)
    wide = joint.widened(dispersions) if dispersions else joint
    ends = [*joint.interval(confidence), *wide.interval(confidence)]
    warnings = []
    if verdict == "rejected":
        chance = " A true model is rejected in 1 run of 20." if (p_value or 0) > 0.001 else ""
        warnings.append(
            f"The depolarizing model is rejected (p = {p_value:.2g}): the interval is widened "
            f"by the misfit, and is not guaranteed.{chance}"
        )
        warnings += [
            f"{device.name}: {check.explanation}."
            for device, check in zip(joint.devices, checks, strict=True)
            if check.verdict == "rejected"
        ]
    else:
        warnings += [
            f"{device.name} alone is rejected (p = {check.p_value:.2g}), which among "
            f"{len(checks)} devices is within chance."
            for device, check in zip(joint.devices, checks, strict=True)
            if check.verdict == "rejected"
        ]
    if doubt:
        warnings.append(f"The counts cannot confirm the model: {doubt}.")
    rivals = _rivals(wide, joint.x)
    if rivals:
        listed = ", ".join(f"{rival.amplitude:.6g} ({rival.weight:.0%})" for rival in rivals[:4])
        warnings.append(
            f"The counts leave rival amplitudes alive: {listed}. More shots at shallower depths "
            "would settle it."
        )
    if not joint.proven:
        warnings.append(
            "Too many peaks are nearly equal to search them all: the interval spans them."
        )
    cells = joint.posterior
    return Estimate(
        theta=joint.x * QUARTER_TURN,
        theta_interval=(min(ends) * QUARTER_TURN, max(ends) * QUARTER_TURN),
        confidence=confidence,
        counts=counts,
        floor=joint.devices[0].floor,
        verdict=verdict,
        p_value=p_value,
        devices={
            device.name: _device_fit(
                joint, wide, index, checks[index], confidence, verdict == "rejected"
            )
            for index, device in enumerate(joint.devices)
        },
        warnings=tuple(warnings),
        rivals=rivals,
        _curve=(
            tuple((cells.middles * QUARTER_TURN).tolist()),
            tuple((joint.deficit - cells.total).tolist()),
        ),
    )


def _pull(joint: JointFit, index: int, confidence: float) -> float:
    device = joint.devices[index]
    return angle_dispersion(device, joint.noises[index], joint.x, joint.shares[index], confidence)


def _misfit(joint: JointFit, index: int, check: DeviceCheck, confidence: float) -> float:
    return max(check.excess * joint.devices[index].dispersion, _pull(joint, index, confidence))


def _blame(result: Estimate, suspect: str, others: Estimate) -> Estimate:
    ends = (*result.theta_interval, *others.theta_interval)
    devices = {**result.devices, suspect: replace(result.devices[suspect], verdict="rejected")}
    low, high = others.probability_interval
    note = (
        f"{suspect} is the odd one out. The other devices give a probability of "
        f"{others.probability:.6g} in [{low:.6g}, {high:.6g}]."
    )
    return replace(
        result,
        theta_interval=(min(ends), max(ends)),
        devices=devices,
        warnings=(*result.warnings, note),
        suspect=suspect,
        without_suspect=others,
    )


def _rivals(joint: JointFit, estimate: float) -> tuple[Rival, ...]:
    peaks = joint.posterior.peaks()
    _, _, width = own = min(peaks, key=lambda peak: abs(peak[0] - estimate))
    far = [peak for peak in peaks if peak is not own and abs(peak[0] - estimate) > 8 * width]
    # Many faint rivals matter as much as one strong one.
    if sum(weight for _, weight, _ in far) < _RIVAL_WEIGHT:
        return ()
    listed = [(math.sin(x * QUARTER_TURN), w) for x, w, _ in far[:20] if w >= far[0][1] / 10]
    return tuple(Rival(amplitude, amplitude**2, weight) for amplitude, weight in listed)


def _device_fit(
    joint: JointFit,
    wide: JointFit,
    index: int,
    check: DeviceCheck,
    confidence: float,
    rejected: bool,
) -> DeviceFit:
    device = joint.devices[index]
    alone = check.alone
    if check.fails_alone:
        alone = alone.widened({0: _misfit(alone, 0, check, confidence)})
    own = (*check.alone.interval(confidence), *alone.interval(confidence))
    # Where devices disagree on θ, the joint fit would pass the disagreement off as noise.
    if rejected and check.alone.resolved:
        eta, readout = check.alone.noises[0]
        ends = alone.eta_interval(0, confidence)
    else:
        eta, readout = joint.noises[index]
        ends = wide.eta_interval(index, confidence)
    etas = (eta, *ends)
    low, high, amplitude = np.sin(
        QUARTER_TURN * np.array([min(own), max(own), check.alone.x])
    ).tolist()
    return DeviceFit(
        eta=eta,
        eta_interval=(min(etas), max(etas)),
        readout=readout,
        p_value=check.p_value,
        verdict=check.verdict,
        explanation=check.explanation,
        amplitude=amplitude,
        amplitude_interval=(low, high),
        best_depth=best_depth(eta, device.floor),
        share=float(joint.shares[index]),
        shots=int(device.counts.shots.sum()),
        queries=device.counts.queries,
    )
