"""Tests of the depolarizing model, device by device and overall."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geoqae.inference.checks.misfit import (
    Test,
    chi_square,
    deviance_test,
    richer_models,
    signed_deviances,
    spread_test,
)
from geoqae.inference.device_data import DeviceData
from geoqae.inference.joint_fit import JointFit
from geoqae.inference.likelihood import SHOTS

Verdict = Literal["consistent", "rejected", "inconclusive"]

LEVEL = 0.05
SHALLOW_DEPTH = 3
# Likelihood ratios follow the chi-square law only from about this many shots a rung.
_MANY_SHOTS = 20

_CAUSES = {
    "eta": "its depolarizing rate is not the stated one (fit eta instead)",
    "readout": "it loses contrast in preparation or readout (fit the readout loss too)",
    "floor": "its deep circuits settle at a hit rate other than the floor",
    "rotation": "its iterate over- or under-rotates, which is a coherent error",
    "spread": "repeated jobs differ by more than shot noise, as when a device drifts",
    "agreement": "its angle differs from the other devices', as a coherent error would make it",
    "chance": "its counts stray a little from the curve, which may well be chance",
    "deviance": "its counts stray from the curve, and no single change of the model explains it",
}


@dataclass(frozen=True)
class DeviceCheck:
    """What the tests say of one device.

    Attributes:
        alone: The fit of this device's counts alone.
        tests: Each test that the counts allow, by the name of what it would reveal.
        doubt: Why the counts cannot confirm the model, if they cannot.
    """

    alone: JointFit
    tests: dict[str, Test]
    doubt: str | None

    def _p_value(self, *ignored: str) -> float | None:
        separate = ("deviance", "agreement", "spread")
        tests = {name: test.p_value for name, test in self.tests.items() if name not in ignored}
        values = [tests.pop(name) for name in separate if name in tests]
        return combine([*values, combine(list(tests.values()))])

    @property
    def p_value(self) -> float | None:
        return self._p_value()

    @property
    def fails_alone(self) -> bool:
        return self.alone.resolved and rejects(self._p_value("agreement"))

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.p_value, self.doubt)

    @property
    def excess(self) -> float:
        """The misfit, as a factor on the variance."""
        names = self.tests.keys() & {"deviance", "spread", "agreement", "rotation", "readout"}
        return max([1.0, *(self.tests[name].excess for name in names)])

    @property
    def explanation(self) -> str | None:
        """The likely cause of a rejection, or the reason for doubt."""
        if self.verdict != "rejected":
            return self.doubt
        tests = {name: test for name, test in self.tests.items() if name != "deviance"}
        if self.fails_alone:
            tests.pop("agreement", None)
        # Far in the tail every p-value is 0, and the statistics decide.
        best = min(tests, key=lambda name: (tests[name].p_value, -tests[name].excess), default="")
        if not best or tests[best].p_value > LEVEL:
            return _CAUSES["deviance" if (self.p_value or 0) < LEVEL / 10 else "chance"]
        if best not in ("spread", "agreement") and "deviance" in self.tests:
            rungs = len(self.alone.devices[0].hits)
            if tests[best].excess < 0.25 * (self.tests["deviance"].excess - 1) * rungs:
                return _CAUSES["deviance"]
        return _CAUSES[best]


def rejects(p_value: float | None) -> bool:
    return p_value is not None and p_value < LEVEL


def verdict_of(p_value: float | None, doubt: str | None) -> Verdict:
    if rejects(p_value):
        return "rejected"
    return "inconclusive" if doubt or p_value is None else "consistent"


def combine(p_values: Sequence[float | None]) -> float | None:
    """The least p-value, corrected for the number of tests (Šidák)."""
    values = [value for value in p_values if value is not None]
    if not values:
        return None
    return -math.expm1(len(values) * math.log1p(-min(*values, 1 - 1e-16))) + 0.0


def overall_p_value(checks: Sequence[DeviceCheck]) -> float | None:
    return combine([check.p_value for check in checks])


def reason_inconclusive(fit: JointFit, indices: Sequence[int]) -> str | None:
    """Why the counts of these devices cannot confirm the model, if they cannot."""
    devices = [fit.devices[index] for index in indices]
    if any(device.noise.parameters or device.noise.eta for device in devices):
        gain = sum(map(_flat_deviance, devices)) - 2 * fit.deficits[list(indices)].sum()
        if gain < 10 + 2 * sum(device.noise.parameters for device in devices):
            return "the counts show no signal above the floor"
    if min(device.pooled[0][0] for device in fit.devices) > SHALLOW_DEPTH:
        return f"no depth is {SHALLOW_DEPTH} or less, so nothing anchors the deep fringes"
    parameters = (
        sum(device.noise.parameters for device in devices) + fit.shares[list(indices)].sum()
    )
    depths = len(np.unique(np.concatenate([device.pooled[0] for device in devices])))
    if sum(len(device.hits) for device in devices) < parameters + 1.5 or depths < 3:
        return "there are too few depths to test the model"
    return None


def _flat_deviance(device: DeviceData) -> float:
    flat = np.full(len(device.hits), device.floor)
    return float(np.sum(signed_deviances(device.ladder[:, SHOTS], device.hits, flat) ** 2))


def check_devices(fit: JointFit, alone: Sequence[JointFit]) -> list[DeviceCheck]:
    """Runs every test that the counts allow. `alone` holds each device's own fit."""
    excess_deficits = fit.deficits - np.array([own.deficit for own in alone])
    checks = []
    for index, (device, own) in enumerate(zip(fit.devices, alone, strict=True)):
        tests: dict[str, Test | None] = {
            "spread": None if device.noise.twirled else spread_test(device)
        }
        many_shots = np.median(device.pooled[1]) >= _MANY_SHOTS
        # Without one clear peak of its own, a device's own fit would explain away any misfit.
        if own.resolved and many_shots:
            tests["deviance"] = deviance_test(
                own.ladders[0], device.hits, own.x, 1 + _fitted(own, 0)
            )
            tests |= richer_models(device, own.noises[0], own.x)
            if len(fit.devices) > 1:
                tests["agreement"] = _agreement(fit, index, own, index == excess_deficits.argmax())
        else:
            fitted = fit.shares[index] + _fitted(fit, index)
            tests["deviance"] = deviance_test(fit.ladders[index], device.hits, fit.x, fitted)
        found = {name: test for name, test in tests.items() if test is not None}
        checks.append(DeviceCheck(own, found, reason_inconclusive(fit, [index])))
    return checks


def _fitted(fit: JointFit, index: int) -> float:
    """The noise parameters that took up some misfit. One that rests at zero took none."""
    noise = fit.devices[index].noise
    eta, readout = fit.noises[index]
    return float(noise.fits_eta and eta > 0) + float(noise.readout is None and readout > 0)


def _agreement(fit: JointFit, index: int, own: JointFit, most_in_conflict: bool) -> Test | None:
    """The likelihood-ratio test that this device and the others share θ."""
    if most_in_conflict or fit.shares[index] > 0.1:
        others = fit.without(index)
        if not others.resolved:
            return None
        rest = others.deficit
    else:  # it barely moves the joint fit, so the others' best lies in the cells at hand
        rest = float(np.min(fit.posterior.total - fit.posterior.deficits[:, index]))
    return chi_square(2 * (fit.deficit - own.deficit - rest), 1)


def find_suspect(fit: JointFit, checks: Sequence[DeviceCheck]) -> int | None:
    """The one device without which the others fit, if there is exactly one."""
    if len(checks) < 2:
        return None
    worst = np.argsort([1.0 if check.p_value is None else check.p_value for check in checks])[:3]
    # A device that outweighs the rest drags the fit along, and so looks innocent.
    candidates = dict.fromkeys(
        [*worst.tolist(), int(fit.shares.argmax()), int(fit.deficits.argmax())]
    )
    cures = []
    for index in candidates:
        alone = [check.alone for other, check in enumerate(checks) if other != index]
        p_value = overall_p_value(check_devices(fit.without(index), alone))
        if p_value is not None and p_value > max(LEVEL / 50, 10 * (overall_p_value(checks) or 0)):
            cures.append(index)
    if len(cures) > 1:
        cures = [index for index in cures if checks[index].fails_alone]
    return cures[0] if len(cures) == 1 else None
