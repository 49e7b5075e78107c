"""The error beyond which more shots stop helping, on devices whose noise acts gate by gate."""

import numpy as np

from geoqae._validation import Floats
from geoqae.planning.allocation import deepest_useful
from geoqae.planning.jobs import Fleet, Share
from geoqae.planning.prediction.predictor import Predictor

# Free of any floor, four times the shots halve the error. Once they leave more than this share
# of it, they are taken to have stopped helping.
_LEFT_BY_FOUR_TIMES = 0.75
_SHOTS = 25 * 4 ** np.arange(10)  # a rung, up to 6.5 million
_RUNGS = 14


def reachable_errors(predictor: Predictor, fleet: Fleet) -> Floats:
    """For each band, the error of a rich ladder on every device, where its shots stop helping."""
    rungs = [
        (name, int(depth))
        for name, device in fleet.items()
        for depth in np.unique(np.round(np.geomspace(1, deepest_useful(device) + 1, _RUNGS) - 1))
    ]
    ladders = [[Share(name, depth, shots) for name, depth in rungs] for shots in _SHOTS.tolist()]
    curve = [predictor.settled(ladders[0]).errors]
    for ladder in ladders[1:]:
        roughly = predictor.outlook(ladder, curve[-1] * _LEFT_BY_FOUR_TIMES).errors
        curve.append(predictor.outlook(ladder, roughly).errors)
    return np.array([_knee(errors) for errors in np.transpose(curve)])


def _knee(errors: Floats) -> float:
    """The error at which the gain of more shots first fades, having been worth their while."""
    left = errors[1:] / errors[:-1]
    middles = np.sqrt(errors[1:] * errors[:-1])
    best = int(np.argmin(left))
    if left[best] >= _LEFT_BY_FOUR_TIMES:
        return float(middles[best])
    fading = np.maximum.accumulate(left[best:])
    return float(np.exp(np.interp(_LEFT_BY_FOUR_TIMES, fading, np.log(middles[best:]))))
