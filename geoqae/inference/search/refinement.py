"""Sharpens coarse cells around the peaks of a likelihood for which there is no bound.

The cells come from the search of a blunter likelihood, and are narrow enough that none hides a
whole fringe. Each is cut in three for as long as the deficit changes much across it, unless it is
too far above the best to hold any weight.
"""

from collections.abc import Callable

import numpy as np

from geoqae._validation import Floats
from geoqae.inference.intervals.posterior import Posterior

_NEGLIGIBLE = 10  # in log-likelihood below the best
# The change allowed across a cell. For a normal peak, this keeps cells under 0.6σ out to 2σ.
_CHANGE_AT_PEAK = 0.3
_CHANGE_PER_DEFICIT = 0.4
_MOST_PASSES = 16  # a cell can then shrink 40 million times
_MOST_CELLS = 20_000


def refined(coarse: Posterior, deficits_at: Callable[[Floats], Floats]) -> Posterior:
    """The likelihood whose `deficits_at(xs)[cell, device]` is given, where `coarse` has cells."""
    lows, highs = coarse.lows, coarse.highs
    deficits = deficits_at(coarse.middles)
    for _ in range(_MOST_PASSES):
        split = _too_wide(lows, highs, deficits.sum(axis=1))
        if not split.any() or len(lows) > _MOST_CELLS:
            break
        third = (highs - lows)[split] / 3
        first_cut = lows[split] + third
        second_cut = highs[split] - third
        new_lows = np.concatenate([lows[split], second_cut])
        new_highs = np.concatenate([first_cut, highs[split]])
        # The middle third keeps the old cell's deficit.
        lows, highs = lows.copy(), highs.copy()
        lows[split] = first_cut
        highs[split] = second_cut
        order = np.argsort(np.concatenate([lows, new_lows]))
        lows = np.concatenate([lows, new_lows])[order]
        highs = np.concatenate([highs, new_highs])[order]
        deficits = np.concatenate([deficits, deficits_at((new_lows + new_highs) / 2)])[order]
    return Posterior(lows, highs, deficits, coarse.unexplored)


def _too_wide(lows: Floats, highs: Floats, total: Floats) -> np.ndarray:
    gradients = np.abs(np.diff(total)) / np.maximum(np.diff(lows + highs) / 2, 1e-300)
    steepest = np.maximum(np.append(gradients, 0), np.append(0, gradients))
    change = steepest * (highs - lows)
    excess = total - total.min()
    matters = excess - change < _NEGLIGIBLE
    allowed = _CHANGE_AT_PEAK + _CHANGE_PER_DEFICIT * np.minimum(excess, _NEGLIGIBLE)
    return np.asarray(matters & (change > allowed))
