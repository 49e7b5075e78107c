"""The contracts and the credit loss of `geoqae.finance`, in terms of the general parts."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from geoqae._validation import Floats, real, unknown_name, whole, whole_column
from geoqae.errors import InputError
from geoqae.montecarlo.distributions import (
    MAX_STEPS,
    Distribution,
    EventSum,
    Process,
    finite_array,
)

Kind = Literal["call", "put"]
_MOST_GROWTH = 50  # of the price's logarithm; more is surely a percentage where a fraction belongs
_MAX_TOTAL_LOSS = 2**15  # in units of the losses' common divisor: the sum's register has 16 qubits


class Contract(NamedTuple):
    """A discounted payoff `f`, and the `distribution` of its argument."""

    f: Callable[[Floats], Floats]
    distribution: Distribution


def european(
    spot: float,
    strike: float,
    rate: float,
    volatility: float,
    maturity: float,
    *,
    kind: Kind = "call",
) -> Contract:
    """An option on the price at maturity.

    Args:
        spot: The price today.
        strike: A call pays what the price is above this, and a put what it is below.
        rate: The risk-free rate, compounded continuously.
        volatility: The standard deviation of a year's log return.
        maturity: The years until it pays.
        kind: "call" or "put".
    """
    market = _Market(spot, rate, volatility, maturity)
    return Contract(market.payoff(strike, kind), market.final_price())


def digital(
    spot: float,
    strike: float,
    rate: float,
    volatility: float,
    maturity: float,
    *,
    kind: Kind = "call",
    payout: float = 1.0,
) -> Contract:
    """An option that pays `payout` wherever the `european` one pays anything."""
    market = _Market(spot, rate, volatility, maturity)
    payoff = market.payoff(strike, kind)
    worth = market.discount * real("payout", payout)
    return Contract(lambda price: np.where(payoff(price) > 0, worth, 0.0), market.final_price())


def asian(
    spot: float,
    strike: float,
    rate: float,
    volatility: float,
    maturity: float,
    steps: int,
    *,
    kind: Kind = "call",
    average: Literal["arithmetic", "geometric"] = "arithmetic",
) -> Contract:
    """An option on the average price at `steps` even dates, of which the last is maturity.

    `average` is "arithmetic" or "geometric". The other arguments are those of `european`.
    """
    market = _Market(spot, rate, volatility, maturity)
    payoff = market.payoff(strike, kind)
    steps = whole("steps", steps, 1, MAX_STEPS)
    returns = market.log_return(steps)
    if average == "geometric":  # its logarithm is a weighted sum of normal returns
        weights = np.arange(1, steps + 1) / steps
        median = spot * math.exp(returns.mean() * weights.sum())
        return Contract(
            payoff, stats.lognorm(returns.std() * np.linalg.norm(weights), scale=median)
        )
    if average != "arithmetic":
        raise unknown_name("average", average, ("arithmetic", "geometric"))
    # With returns x₁, x₂, ..., the prices add up to spot·e^x₁·(1 + e^x₂·(1 + ...)). From the inside
    # out, that is a chain with one state (Carverhill and Clewlow, 1990).
    total = Process(0.0, lambda inner, x: np.exp(x) * (1 + inner), returns, steps)
    return Contract(lambda growth: payoff(spot * growth / steps), total)


def barrier(
    spot: float,
    strike: float,
    rate: float,
    volatility: float,
    maturity: float,
    steps: int,
    barrier: float,
    *,
    kind: Kind = "call",
) -> Contract:
    """A `european` option that is void if the price reaches `barrier` on any of `steps` dates.

    It is up-and-out if `barrier` is above `spot`, and else down-and-out. The option that knocks in
    is worth the `european` one less this one.
    """
    market = _Market(spot, rate, volatility, maturity)
    payoff = market.payoff(strike, kind)
    if real("barrier", barrier, 0, strict=True) == spot:
        raise InputError("The barrier is at the spot: put it above or below.")

    def step(price: Floats, x: Floats) -> Floats:
        """A price of 0 stands for a void option, and stays 0."""
        price = price * np.exp(x)
        return np.where(price < barrier if spot < barrier else price > barrier, price, 0.0)

    steps = whole("steps", steps, 1, MAX_STEPS)
    path = Process(spot, step, market.log_return(steps), steps)
    return Contract(lambda price: payoff(price) * (price > 0), path)


def credit_loss(
    default_probabilities: ArrayLike, losses: ArrayLike, correlation: float = 0.2
) -> EventSum:
    """The distribution of a portfolio's loss, with one Gaussian factor (Vasicek's model).

    Args:
        default_probabilities: Each obligor's probability of default.
        losses: What each one's default loses, as a whole number of some unit.
        correlation: The correlation between any two obligors' assets.
    """
    chances = finite_array("default probabilities", default_probabilities)
    sizes = whole_column("losses", losses, 0, 10**15).tolist()
    if chances.shape != (len(sizes),) or not sizes:
        raise InputError(
            f"There are {chances.size} default probabilities and {len(sizes)} losses: give one of "
            "each for every obligor."
        )
    thresholds = special.ndtri(
        [real("Each default probability", p, 0, 1) for p in chances.tolist()]
    )
    if real("correlation", correlation, 0, 1) == 1:
        raise InputError("correlation must be below 1.")
    if sum(sizes) > _MAX_TOTAL_LOSS * math.gcd(*sizes):
        raise InputError(
            f"The losses add up to {sum(sizes):,}, over the limit of {_MAX_TOTAL_LOSS:,} units: "
            "round them to a larger unit."
        )

    def given_factor(factor: Floats) -> Floats:
        shifted = thresholds - math.sqrt(correlation) * factor[:, None]
        return np.asarray(special.ndtr(shifted / math.sqrt(1 - correlation)))

    return EventSum(tuple(sizes), given_factor)


class _Market:
    def __init__(self, spot: float, rate: float, volatility: float, maturity: float) -> None:
        self._spot = real("spot", spot, 0, strict=True)
        self._rate = real("rate", rate)
        self._volatility = real("volatility", volatility, 0, strict=True)
        self._maturity = real("maturity", maturity, 0, strict=True)
        real("rate × maturity", rate * maturity, -_MOST_GROWTH, _MOST_GROWTH)
        real("volatility² × maturity", volatility * volatility * maturity, 0, _MOST_GROWTH)
        self.discount = math.exp(-self._rate * self._maturity)

    def log_return(self, steps: int) -> Any:
        """The normal distribution of the log return over one of `steps` equal periods."""
        years = self._maturity / steps
        drift = (self._rate - self._volatility**2 / 2) * years
        return stats.norm(drift, self._volatility * math.sqrt(years))

    def final_price(self) -> Any:
        whole_term = self.log_return(1)
        return stats.lognorm(whole_term.std(), scale=self._spot * math.exp(whole_term.mean()))

    def payoff(self, strike: float, kind: Kind) -> Callable[[Floats], Floats]:
        if kind not in ("call", "put"):
            raise unknown_name("kind", kind, ("call", "put"))
        strike = real("strike", strike, 0)
        sign = 1 if kind == "call" else -1
        return lambda price: self.discount * np.maximum(sign * (price - strike), 0)
