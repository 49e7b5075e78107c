"""What is known about a device's noise before the fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from geoqae._validation import real
from geoqae.errors import InputError

Eta = Literal["fit"] | float | tuple[float, float]
EtaArgument = Eta | Mapping[str, Eta]
Readout = Literal["fit"] | float
ReadoutArgument = Readout | Mapping[str, Readout]

MAX_ETA = 0.999
# A device that loses more than half its contrast before any iterate is not merely misreading.
MAX_READOUT = 0.5


@dataclass(frozen=True)
class Noise:
    """A device's noise model.

    Attributes:
        eta: The depolarizing rate of one oracle call, or None if nothing is known of it.
        uncertainty: The standard error of `eta`; 0 if it is exact.
        readout: The contrast lost once, in preparation and readout, or None to fit it.
        twirled: Whether rows are random instances, whose spread belongs in the error bar.
    """

    eta: float | None = None
    uncertainty: float = 0.0
    readout: float | None = 0.0
    twirled: bool = False

    @property
    def fits_eta(self) -> bool:
        return self.eta is None or self.uncertainty > 0

    @property
    def parameters(self) -> int:
        return self.fits_eta + (self.readout is None)

    def row(self, floor: float) -> list[float]:
        """This model in the columns of `geoqae.inference.search.noise_bounds`."""
        rate = to_rate(self.eta or 0.0)
        loss = to_rate(self.readout or 0.0)
        rates = (0.0, to_rate(MAX_ETA)) if self.fits_eta else (rate, rate)
        losses = (0.0, to_rate(MAX_READOUT)) if self.readout is None else (loss, loss)
        return [*rates, *losses, floor, rate, self.uncertainty / (1 - (self.eta or 0.0))]


def to_rate(share: float) -> float:
    """The exponent at which a `share` of the contrast is lost."""
    return -math.log1p(-share) + 0.0


def to_share(rate: float) -> float:
    return -math.expm1(-rate) + 0.0


def noise_models(
    devices: Sequence[str], eta: EtaArgument, readout: ReadoutArgument
) -> dict[str, Noise]:
    """Reads the `eta` and `readout` arguments of a fit. Devices that a dict omits get defaults."""
    etas = _each("eta", eta, devices, "fit")
    readouts = _each("readout", readout, devices, 0.0)
    return {name: Noise(*_eta(etas[name]), _readout(readouts[name])) for name in devices}


def _each(argument: str, value: Any, devices: Sequence[str], default: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(devices, value)
    for name in value:
        if name not in devices:
            raise InputError(
                f"{argument} names the device {name!r}, but the devices are "
                f"{', '.join(map(repr, devices[:20]))}."
            )
    return {name: value.get(name, default) for name in devices}


def _eta(value: Any) -> tuple[float | None, float]:
    if isinstance(value, str):
        if value != "fit":
            raise InputError(f"eta must be 'fit', a number or (value, error), not {value!r}.")
        return None, 0.0
    if isinstance(value, tuple | list) and len(value) == 2:
        return real("eta", value[0], 0, MAX_ETA), real("The error of eta", value[1], 0, 1)
    return real("eta", value, 0, MAX_ETA), 0.0


def _readout(value: Any) -> float | None:
    if isinstance(value, str) and value == "fit":
        return None
    return real("readout, unless it is 'fit',", value, 0, MAX_ETA)
