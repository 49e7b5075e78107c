"""Tests of a noise model, device by device and overall.

Each device gets every test that its counts allow. The least p-value, corrected for the number of
tests, decides, and the test that gave it names the likely cause. The same tests judge the
depolarizing model, for the verdict, and the model behind the interval, if that is a wider one.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from geoqae.inference.checks.misfit import (
    Test,
    chi_square,
    deviance_test,
    gate_noise_test,
    richer_models,
    spread_test,
)
from geoqae.inference.joint_fit import JointFit

Verdict = Literal["consistent", "rejected", "inconclusive"]

DEFAULT_LEVEL = 0.01
# A simulator that is known to be exact can only be rejected by chance, or by a fault of ours.
EXACT_LEVEL = 1e-4
SHALLOW_DEPTH = 3
NO_SIGNAL = "there is no signal above the floor that chance could not explain"
# Likelihood ratios follow the chi-square law only from about this many shots a rung.
_MANY_SHOTS = 20
_NAMES_A_CAUSE = 0.05  # a test with a larger p-value than this is not named as the cause
_LEAST_EXPLAINED = 0.25  # nor is one that explains a smaller share of the excess deviance
_NEAR_CHANCE = 10  # a p-value within this factor of the level may well be chance
_WEIGHTY = 0.1  # a device with a larger share of the information moves the joint fit
_SUSPECTS_TRIED = 3
# Leaving a device out is a cure if the others' p-value is this many times larger, and not tiny.
_CURE_FACTOR = 10
_CURE_LEVEL = 1e-3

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

_known_tests: WeakKeyDictionary[JointFit, dict[str, Test | None]] = WeakKeyDictionary()


@dataclass(frozen=True)
class DeviceCheck:
    """What the tests say of one device.

    Attributes:
        alone: The fit of this device's counts alone.
        tests: Each test that the counts allow, by the name of what it would reveal.
        doubt: Why the counts cannot confirm the model, if they cannot.
        among: The number of devices that are tested. Among many, some fail by chance, so each is
            blamed only if it stands out from that many.
    """

    alone: JointFit
    tests: dict[str, Test]
    doubt: str | None
    among: int = 1

    def _p_value(self, *ignored: str) -> float | None:
        """The richer models overlap, so together they count as one test beside the others."""
        separate = ("deviance", "agreement", "spread")
        tests = {name: test.p_value for name, test in self.tests.items() if name not in ignored}
        values = [tests.pop(name) for name in separate if name in tests]
        return combine([*values, combine(list(tests.values()))])

    @property
    def level(self) -> float:
        return self.alone.devices[0].level

    @property
    def p_value(self) -> float | None:
        return self._p_value()

    @property
    def rejected(self) -> bool:
        return _below(combine([self.p_value] * self.among), self.level)

    @property
    def fits_badly(self) -> bool:
        """Enough to widen the interval for, though among many it may be chance."""
        return _below(self.p_value, self.level)

    @property
    def fails_alone(self) -> bool:
        return self.alone.resolved and _below(self._p_value("agreement"), self.level)

    @property
    def verdict(self) -> Verdict:
        return _verdict(self.rejected, self.p_value, self.doubt)

    @property
    def excess(self) -> float:
        """The misfit, as a factor on the variance."""
        names = self.tests.keys() & {"deviance", "spread", "agreement", "rotation", "readout"}
        return max([1.0, *(self.tests[name].excess for name in names)])

    @property
    def explanation(self) -> str | None:
        """The likely cause of a rejection, or the reason for doubt."""
        if not self.rejected:
            return self.doubt
        tests = {name: test for name, test in self.tests.items() if name != "deviance"}
        if self.fails_alone:
            tests.pop("agreement", None)
        # Far in the tail every p-value is 0, and the statistics decide.
        best = min(tests, key=lambda name: (tests[name].p_value, -tests[name].excess), default="")
        if not best or tests[best].p_value > max(_NAMES_A_CAUSE, self.level):
            return _CAUSES[
                "deviance" if _below(self.p_value, self.level / _NEAR_CHANCE) else "chance"
            ]
        if best not in ("spread", "agreement") and "deviance" in self.tests:
            excess_deviance = (self.tests["deviance"].excess - 1) * len(self.alone.devices[0].hits)
            if tests[best].excess < _LEAST_EXPLAINED * excess_deviance:
                return _CAUSES["deviance"]
        return _CAUSES[best]


@dataclass(frozen=True)
class ModelCheck:
    """What the tests say of a fit as a whole.

    Attributes:
        devices: Each device's check. Where there is a suspect, the others are judged without it.
        doubt: Why the counts cannot confirm the model, if they cannot.
        suspect: After a rejection, the one device without which the others fit.
    """

    fit: JointFit
    devices: Sequence[DeviceCheck]
    p_value: float | None
    rejected: bool
    doubt: str | None
    suspect: int | None = None

    @property
    def verdict(self) -> Verdict:
        return _verdict(self.rejected, self.p_value, self.doubt)

    @property
    def may_be_chance(self) -> bool:
        level = max(check.level for check in self.devices)
        return not _below(self.p_value, level / _NEAR_CHANCE)


def check_model(fit: JointFit) -> ModelCheck:
    alone = [fit.of([index]) for index in range(len(fit.devices))]
    checks = _check_devices(fit, alone)
    p_value = _overall_p_value(checks)
    # Devices of one level are tested together.
    rejected = any(
        _below(_overall_p_value([check for check in checks if check.level == level]), level)
        for level in {check.level for check in checks}
    )
    suspect = None
    if rejected and (found := _find_suspect(fit, checks)):
        suspect, others = found
        checks = [*others[:suspect], checks[suspect], *others[suspect:]]
    doubt = _reason_inconclusive(fit, range(len(checks)))
    return ModelCheck(fit, checks, p_value, rejected, doubt, suspect)


def _below(p_value: float | None, level: float) -> bool:
    return p_value is not None and p_value < level


def _verdict(rejected: bool, p_value: float | None, doubt: str | None) -> Verdict:
    if rejected:
        return "rejected"
    return "inconclusive" if doubt or p_value is None else "consistent"


def combine(p_values: Sequence[float | None]) -> float | None:
    """The least p-value, corrected for the number of tests (Šidák)."""
    values = [value for value in p_values if value is not None]
    if not values:
        return None
    return -math.expm1(len(values) * math.log1p(-min(*values, 1 - 1e-16))) + 0.0


def _overall_p_value(checks: Sequence[DeviceCheck]) -> float | None:
    return combine([check.p_value for check in checks])


def _reason_inconclusive(fit: JointFit, indices: Sequence[int]) -> str | None:
    """Why the counts of these devices cannot confirm the model, if they cannot."""
    devices = [fit.devices[index] for index in indices]
    noisy = any(device.noise.parameters or device.noise.eta for device in devices)
    if noisy and not fit.has_signal(indices):
        return NO_SIGNAL
    if fit.shallowest > SHALLOW_DEPTH:
        return f"no depth is {SHALLOW_DEPTH} or less, so nothing anchors the deep fringes"
    # θ is shared, so these devices use up only their share of that parameter.
    parameters = (
        sum(device.noise.parameters for device in devices) + fit.shares[list(indices)].sum()
    )
    spare_rungs = sum(len(device.hits) for device in devices) - parameters
    depths = len(np.unique(np.concatenate([device.pooled[0] for device in devices])))
    if spare_rungs < 1.5 or depths < 3:  # two spare rungs, but for the rounding of the shares
        return "there are too few depths to test the model"
    return None


def _check_devices(fit: JointFit, alone: Sequence[JointFit]) -> list[DeviceCheck]:
    """Runs every test that the counts allow. `alone` holds each device's own fit."""
    most_in_conflict = np.argmax(fit.deficits - np.array([own.deficit for own in alone]))
    at_level = Counter(device.level for device in fit.devices)  # these are tested together
    checks = []
    for index, (device, own) in enumerate(zip(fit.devices, alone, strict=True)):
        tests: dict[str, Test | None] = {}
        if not (device.noise.twirled or device.noise.gates):  # those expect a spread
            tests["spread"] = spread_test(device)
        # Without one clear peak of its own, a device's own fit would explain away any misfit.
        if own.resolved and np.median(device.pooled[1]) >= _MANY_SHOTS:
            tests |= _own_tests(own)
            if len(fit.devices) > 1:
                tests["agreement"] = _agreement(fit, index, own, index == most_in_conflict)
        else:
            tests["deviance"] = _goodness_of_fit(fit, index)
        found = {name: test for name, test in tests.items() if test is not None}
        among = at_level[device.level]
        checks.append(DeviceCheck(own, found, _reason_inconclusive(fit, [index]), among))
    return checks


def _own_tests(own: JointFit) -> dict[str, Test | None]:
    """The tests of one device's own fit. The search for a suspect asks for them again and again."""
    if own not in _known_tests:
        (device,) = own.devices
        tests: dict[str, Test | None] = {"deviance": _goodness_of_fit(own, 0)}
        if not device.noise.gates:
            tests |= richer_models(device, own.noises[0], own.x)
        _known_tests[own] = tests
    return _known_tests[own]


def _goodness_of_fit(fit: JointFit, index: int) -> Test | None:
    device = fit.devices[index]
    eta, readout = fit.noises[index] if fit.estimate == fit.x else device.best_noise(fit.x)
    # A parameter that rests at zero has taken up no misfit.
    fitted = fit.shares[index] + (device.noise.fits_eta and eta > 0)
    if device.noise.gates:
        return gate_noise_test(device, eta, fit.x, fitted)
    fitted += device.noise.fits_readout and readout > 0
    return deviance_test(device.ladder_at(eta, readout), device.hits, fit.x, fitted)


def _agreement(fit: JointFit, index: int, own: JointFit, most_in_conflict: bool) -> Test | None:
    """The likelihood-ratio test that this device and the others share θ."""
    if most_in_conflict or fit.shares[index] > _WEIGHTY:
        others = fit.without(index)
        if not others.resolved:
            return None
        rest = others.deficit
    else:  # it barely moves the joint fit, so the others' best lies in the cells at hand
        rest = float(np.min(fit.posterior.total - fit.posterior.deficits[:, index]))
    return chi_square(2 * (fit.deficit - own.deficit - rest), 1)


def _find_suspect(
    fit: JointFit, checks: Sequence[DeviceCheck]
) -> tuple[int, list[DeviceCheck]] | None:
    """The one device without which the others fit, and their checks without it."""
    if len(checks) < 2:
        return None
    p_values = [1.0 if check.p_value is None else check.p_value for check in checks]
    worst = np.argsort(p_values)[:_SUSPECTS_TRIED].tolist()
    # A device that outweighs the rest drags the fit along, and so looks innocent.
    candidates = dict.fromkeys([*worst, int(fit.shares.argmax()), int(fit.deficits.argmax())])
    needed = max(_CURE_LEVEL, _CURE_FACTOR * (_overall_p_value(checks) or 0))
    cures = []
    for index in candidates:
        alone = [check.alone for other, check in enumerate(checks) if other != index]
        others = _check_devices(fit.without(index), alone)
        if (_overall_p_value(others) or 0) > needed:
            cures.append((index, others))
    if len(cures) > 1:
        cures = [(index, others) for index, others in cures if checks[index].fails_alone]
    return cures[0] if len(cures) == 1 else None
