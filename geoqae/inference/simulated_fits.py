"""Draws counts from the formula and fits them: the step that every Monte Carlo study repeats."""

import numpy as np

from geoqae._validation import Floats
from geoqae.inference.likelihood import SHOTS, hit_probabilities
from geoqae.inference.search.many_trials import Rule, fit_trials

PAPER_RANGE = (0.1, 0.9)  # the amplitudes over which Labib, Sec. VI, averages
_BLOCK = 50_000  # trials drawn at once, to bound the memory


def simulate_fits(
    truth: Floats,
    trials: int,
    seed: int | np.random.SeedSequence,
    amplitudes: tuple[float, float] = PAPER_RANGE,
    *,
    model: Floats | None = None,
    rule: Rule = "ml",
    span: tuple[float, float] = (0.0, 1.0),
) -> tuple[Floats, Floats]:
    """The true and the fitted θ of trials with uniform amplitudes.

    Counts are drawn from the ladder table `truth`, and fitted with `model`, or with the truth.
    """
    rng = np.random.default_rng(seed)
    thetas = np.arcsin(rng.uniform(*amplitudes, trials))
    fits = np.empty(trials)
    for start in range(0, trials, _BLOCK):
        part = slice(start, start + _BLOCK)
        hits = rng.binomial(
            truth[:, SHOTS].astype(np.int64), hit_probabilities(truth, thetas[part])
        )
        fits[part] = fit_trials(truth if model is None else model, hits, rule, span)
    return thetas, fits
