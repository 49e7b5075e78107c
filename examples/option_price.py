"""A European call under Black–Scholes."""

import numpy as np
from scipy import stats

import geoqae as gq

spot, strike, years, rate, volatility = 2, 1.896, 40 / 365, 0.05, 0.4
spread, discount = volatility * np.sqrt(years), np.exp(-rate * years)
price = stats.lognorm(spread, scale=spot / discount * np.exp(-(spread**2) / 2))

result = gq.integrate(
    lambda s: discount * max(s - strike, 0),
    price,
    tolerance=1e-4,
    backends="cirq:simulator",
    seed=1,
)

d = np.log(spot / strike / discount) / spread + spread / 2
exact = spot * stats.norm.cdf(d) - strike * discount * stats.norm.cdf(d - spread)
print(f"{result.queries:,} queries in place of {result.classical_samples:,} samples")
print(f"call = {result.value:.6f} (exact: {exact:.6f})")
