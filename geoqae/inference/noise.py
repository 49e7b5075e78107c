"""What is known about a device's noise before the fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from geoqae._validation import real, unknown_name
from geoqae.errors import InputError

Eta = Literal["fit"] | float | tuple[float, float]
EtaArgument = Eta | Mapping[str, Eta]
ReadoutArgument = EtaArgument
NoiseModel = Literal["gates", "depolarizing"]

MAX_ETA = 0.999
# A device that loses more than half its contrast before any iterate is not merely misreading.
MAX_READOUT = 0.5
MAX_INSTANCES = 16  # of a twirled rung: what is left of their own errors is then a quarter


@dataclass(frozen=True)
class Noise:
    """A device's noise model.

    Attributes:
        eta: The depolarizing rate of one oracle call, or None if nothing is known of it.
        uncertainty: The standard error of `eta`; 0 if it is exact.
        readout: The contrast lost once, in preparation and readout, or None if nothing is known.
        twirled: Whether rows are random instances, whose spread belongs in the error bar.
        readout_uncertainty: The standard error of `readout`; 0 if it is exact.
        gates: Whether the fit allows for noise that acts gate by gate.
        exact: Whether the counts follow the curve by construction, as a local simulator's do.
    """

    eta: float | None = None
    uncertainty: float = 0.0
    readout: float | None = 0.0
    twirled: bool = False
    readout_uncertainty: float = 0.0
    gates: bool = False
    exact: bool = False

    @property
    def fits_eta(self) -> bool:
        return self.eta is None or self.uncertainty > 0

    @property
    def fits_readout(self) -> bool:
        return self.readout is None or self.readout_uncertainty > 0

    @property
    def parameters(self) -> int:
        return self.fits_eta + self.fits_readout

    def row(self, floor: float) -> list[float]:
        """This model in the columns of `geoqae.inference.search.noise_bounds`."""
        eta = self.eta or 0.0
        readout = self.readout or 0.0
        rate = to_rate(eta)
        loss = to_rate(readout)
        rates = (0.0, to_rate(MAX_ETA)) if self.fits_eta else (rate, rate)
        losses = (0.0, max(to_rate(MAX_READOUT), loss)) if self.fits_readout else (loss, loss)
        rate_prior = rate, self.uncertainty / (1 - eta)
        loss_prior = loss, self.readout_uncertainty / (1 - readout)
        return [*rates, *losses, floor, *rate_prior, *loss_prior]


def to_rate(share: float) -> float:
    """The exponent at which a `share` of the contrast is lost."""
    return -math.log1p(-share) + 0.0


def to_share(rate: float) -> float:
    return -math.expm1(-rate) + 0.0


def with_choices(
    noises: Mapping[str, Noise],
    eta: EtaArgument | None,
    readout: ReadoutArgument | None,
    model: NoiseModel | None,
) -> dict[str, Noise]:
    """`noises`, with a user's arguments applied. What they leave out stays as it is."""
    if model not in (None, "gates", "depolarizing"):
        raise unknown_name("noise", model, ("gates", "depolarizing"))
    chosen = dict(noises)
    for name, value in _by_device("eta", eta, list(noises)).items():
        rate, uncertainty = _parameter("eta", value)
        noise = replace(chosen[name], eta=rate, uncertainty=uncertainty)
        chosen[name] = replace(noise, gates=noise.fits_eta and not noise.exact)
    for name, value in _by_device("readout", readout, list(noises)).items():
        loss, uncertainty = _parameter("readout", value)
        chosen[name] = replace(chosen[name], readout=loss, readout_uncertainty=uncertainty)
    if model is None:
        return chosen
    return {name: replace(noise, gates=model == "gates") for name, noise in chosen.items()}


def _by_device(argument: str, value: Any, devices: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        return {} if value is None else dict.fromkeys(devices, value)
    for name in value:
        if name not in devices:
            raise InputError(
                f"{argument} names the device {name!r}, but the devices are "
                f"{', '.join(map(repr, devices[:20]))}."
            )
    return value


def _parameter(name: str, value: Any) -> tuple[float | None, float]:
    """A value and its standard error. The value is None if it is to be fitted freely."""
    if isinstance(value, str):
        if value != "fit":
            raise InputError(f"{name} must be 'fit', a number or (value, error), not {value!r}.")
        return None, 0.0
    if isinstance(value, tuple | list) and len(value) == 2:
        return real(name, value[0], 0, MAX_ETA), real(f"The error of {name}", value[1], 0, 1)
    return real(name, value, 0, MAX_ETA), 0.0
