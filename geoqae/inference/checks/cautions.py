"""The warnings of an estimate: all that a reader of its interval should know, in sentences."""

from collections.abc import Iterator

from geoqae.inference.checks.verdicts import NO_SIGNAL, ModelCheck
from geoqae.inference.estimate import Estimate

_RIVALS_NAMED = 4
_DEVICES_NAMED = 10
_ROUNDING = 1e-12
_CLEAR_BIAS = 3  # in standard errors


def cautions(
    result: Estimate, curve: ModelCheck, model: ModelCheck, determined: bool
) -> Iterator[str]:
    """`curve` is the check of the depolarizing model, and `model` that behind the interval."""
    yield from _about_the_model(curve, model, result.guaranteed)
    if doubt := model.doubt or curve.doubt:
        yield f"The counts cannot confirm the model: {doubt}."
    if doubt == NO_SIGNAL and not determined:
        yield (
            f"A dead device gives a hit rate of {result.floor:g} at every depth, and so can a "
            "probability near that. The counts cannot tell the two apart, so only the interval "
            "is an answer. A calibration of η, or a quieter device, would settle it."
        )
    elif not determined and not result.rivals and model.fit.proven:
        yield "The counts leave the amplitude wide open, so only the interval is an answer."
    if result.rivals:
        listed = ", ".join(
            f"{rival.amplitude:.6g} ({rival.weight:.0%})" for rival in result.rivals[:_RIVALS_NAMED]
        )
        yield (
            f"The counts leave rival amplitudes alive, with these shares of the likelihood: "
            f"{listed}. More shots at shallower depths would settle it: refine the run, or run it "
            "with rounds=3."
        )
    low, high = result.probability_interval
    if result.exact is not None and not low - _ROUNDING <= result.exact <= high + _ROUNDING:
        yield (
            f"The exact probability lies outside the interval. Chance does that in "
            f"{100 * (1 - result.confidence):g}% of runs, and a coherent error more often."
        )
    if not model.fit.proven:
        yield "Too many peaks are nearly equal to search them all: the interval spans them."
    for name, device in result.devices.items():
        if device.bias is not None and abs(device.bias) > _CLEAR_BIAS:
            yield (
                f"{name} is {abs(device.bias):.1f} standard errors "
                f"{'above' if device.bias > 0 else 'below'} the exact probability, as a coherent "
                "error would make it."
            )


def _about_the_model(curve: ModelCheck, model: ModelCheck, guaranteed: bool) -> Iterator[str]:
    if model.rejected:
        subject = "The depolarizing model"
        if model is not curve:
            subject = "Even the model of gate-by-gate noise"
        chance = " That may be chance." if model.may_be_chance else ""
        yield (
            f"{subject} is rejected (p = {model.p_value:.2g}): the interval is widened by the "
            f"misfit, and is not guaranteed.{chance}"
        )
    elif curve.rejected and not guaranteed:
        yield (
            f"The depolarizing model is rejected (p = {curve.p_value:.2g}), and the interval is "
            "not guaranteed. If these counts were typed or copied, check each row."
        )
    elif curve.rejected:
        yield (
            f"The depolarizing model is rejected (p = {curve.p_value:.2g}), as is usual for noise "
            "that acts gate by gate. The interval allows for such noise, and that model fits."
        )
    rejected = [check for check in curve.devices if check.rejected]
    rejected.sort(key=lambda check: check.p_value or 0)
    for check in rejected[:_DEVICES_NAMED]:
        name = check.alone.devices[0].name
        if curve.rejected:
            yield f"{name}: {check.explanation}."
        else:
            yield (
                f"{name} alone is rejected (p = {check.p_value:.2g}), which among "
                f"{len(curve.devices)} devices is within chance."
            )


def suspect_note(suspect: str, others: Estimate) -> str:
    low, high = others.probability_interval
    return (
        f"{suspect} is the odd one out. The other devices give a probability of "
        f"{others.probability:.6g} in [{low:.6g}, {high:.6g}]."
    )
