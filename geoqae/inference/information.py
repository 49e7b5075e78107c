"""How much a shot is worth on a noisy device."""

import numpy as np
from numpy.typing import ArrayLike

from geoqae._validation import MAX_DEPTH, Floats
from geoqae.inference.likelihood import ladder_table
from geoqae.inference.noise import to_rate


def mean_information(depths: ArrayLike, eta: float, floor: float = 0.5) -> Floats:
    """The Fisher information of one shot, averaged over the phase of its fringe.

    In closed form it is 4m²(1 − √(p₀p₁) − √(q₀q₁)), where P(hit) swings between p₀ and p₁ and
    P(miss) between q₀ and q₁.
    """
    calls, _, seen, hit, miss = np.moveaxis(ladder_table(depths, 1, eta, floor), -1, 0)
    # The same sum, written so that faint fringes do not cancel to zero.
    gaps = [(np.sqrt(base + seen) - np.sqrt(base)) ** 2 for base in (hit, miss)]
    information: Floats = 2 * calls**2 * (gaps[0] + gaps[1])
    return information


def best_depth(eta: float, floor: float = 0.5) -> int | None:
    """The depth with the most information for one oracle call, or None without noise."""
    if eta * MAX_DEPTH < 1:
        return None
    # The best lies near 0.22/η and is a broad peak, so 400 depths up to 1/η find it.
    depths = np.unique(np.round(np.linspace(0, 1 / to_rate(eta), 400)))
    per_call = mean_information(depths, eta, floor) / (2 * depths + 1)
    return int(depths[np.argmax(per_call)])
