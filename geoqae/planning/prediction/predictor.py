"""The error that some shares will give: roughly from their information, closely by simulation."""

import math
from collections.abc import Sequence

import numpy as np

from geoqae._validation import Floats
from geoqae.inference.joint_fit import normal_quantile, span_of
from geoqae.inference.likelihood import ladder_table, rung_information
from geoqae.inference.simulated_fits import simulate_fits
from geoqae.planning.allocation import planned_eta, shot_information
from geoqae.planning.goal import Goal
from geoqae.planning.jobs import Fleet, Share

# Errors at five times the rarity may be this much larger. The dense ladder has about 1.85.
_TAIL_RATIO = 1.9


class Predictor:
    """Predicts errors of the amplitude, at the goal's confidence, for one fleet."""

    def __init__(self, fleet: Fleet, floor: float, goal: Goal) -> None:
        self._fleet = fleet
        self._floor = floor
        self._confidence = goal.confidence
        self._known = goal.amplitude_range
        self._promised = goal.epsilon is not None
        self._range = goal.amplitude_range or (0.0, 1.0)
        self._slope = math.sqrt(1 - self._range[0] ** 2)  # the steepest that sin θ gets
        # Rare errors need more trials before their rate shows.
        self._rarity = max(1.0, 0.05 / (1 - goal.confidence)) ** 0.7

    def from_information(self, shares: Sequence[Share]) -> float:
        """The error if no rival peak ever won."""
        information = sum(
            s.shots * shot_information(self._fleet[s.device], s.depth, self._floor) for s in shares
        )
        return normal_quantile(self._confidence) * self._slope / math.sqrt(information)

    def screen(self, shares: Sequence[Share], trials: int, seed: int) -> float:
        """A quick measure for comparing ladders, which also counts a heavy tail against them."""
        true, fitted = self._simulate(shares, trials, seed, self._range)
        tail = 1 - self._confidence
        usual, rare = np.quantile(np.abs(true - fitted), [1 - tail, 1 - tail / 5])
        error = float(max(usual, rare / _TAIL_RATIO)) * self._slope
        if self._promised:  # the lowest tenth is usually the worst
            low, high = self._range
            error = max(error, self._error(shares, trials, seed, (low, min(high, low + 0.1))))
        return error * self._noise_penalty(shares)

    def average(self, shares: Sequence[Share], amplitudes: tuple[float, float], seed: int) -> float:
        """The error over amplitudes that are uniform in a range."""
        return self._error(shares, 20_000, seed, amplitudes) * self._noise_penalty(shares)

    def worst(self, shares: Sequence[Share], seed: int) -> float:
        """The error in the worst tenth of [0, 1] that the amplitude may lie in."""
        low, high = self._range
        edges = np.linspace(low, high, math.ceil(10 * (high - low) - 1e-9) + 1)
        trials = max(4000, 16_000 // (len(edges) - 1))
        errors = [
            self._error(shares, trials, seed + part, (edges[part], edges[part + 1]))
            for part in range(len(edges) - 1)
        ]
        return max(errors) * self._noise_penalty(shares)

    def _error(
        self, shares: Sequence[Share], trials: int, seed: int, amplitudes: tuple[float, float]
    ) -> float:
        true, fitted = self._simulate(shares, trials, seed, amplitudes)
        return float(np.quantile(np.abs(np.sin(true) - np.sin(fitted)), self._confidence))

    def _simulate(
        self, shares: Sequence[Share], trials: int, seed: int, amplitudes: tuple[float, float]
    ) -> tuple[Floats, Floats]:
        # Each fit of a ladder with no shallow rung visits all of its peaks.
        peaks = min(
            share.depth for share in shares if share.depth or len(shares) == 1 or not self._known
        )
        count = max(50, round(trials * self._rarity / max(1, peaks * np.ptp(self._range) / 10)))
        return simulate_fits(
            self._ladder(shares), count, seed, amplitudes, span=span_of(self._known)
        )

    def _ladder(self, shares: Sequence[Share]) -> Floats:
        """Rungs of equal depth and noise are pooled, which changes no fit."""
        pooled: dict[tuple[int, float, float], int] = {}
        for name, depth, shots in shares:
            key = depth, planned_eta(self._fleet[name]), self._fleet[name].readout
            pooled[key] = pooled.get(key, 0) + shots
        depths, etas, readouts = zip(*pooled, strict=True)
        return ladder_table(depths, list(pooled.values()), etas, self._floor, readouts)

    def _noise_penalty(self, shares: Sequence[Share]) -> float:
        """How much larger the error is for having to fit the noise, from the Fisher matrix."""
        thetas = np.arcsin(np.random.default_rng(0).uniform(*self._range, 200))
        known = np.zeros(len(thetas))
        left = np.zeros(len(thetas))
        for name in dict.fromkeys(share.device for share in shares):
            device = self._fleet[name]
            ladder = self._ladder([share for share in shares if share.device == name])
            information = rung_information(ladder, thetas).sum(axis=1)
            known += information
            left += information
            if not device.noiseless:
                priors = [1 / max(2 * device.eta, 1e-12) ** 2 if device.eta is not None else 1.0]
                priors.append(16.0 if device.readout else 1e24)
                left -= _lost_to_noise(ladder, thetas, self._floor, np.diag(priors))
        return math.sqrt(float(np.mean(known / np.maximum(left, 1e-6 * known))))


def _lost_to_noise(ladder: Floats, thetas: Floats, floor: float, prior: Floats) -> Floats:
    """The information about θ that goes to the rate and the readout loss (a Schur complement)."""
    calls, shots, seen, hit_base, _ = ladder.T
    angles = np.outer(thetas, calls)
    hit = np.clip(hit_base + seen * np.sin(angles) ** 2, 1e-12, 1 - 1e-12)
    weights = shots / (hit * (1 - hit))
    by_loss = seen * (floor - np.sin(angles) ** 2)
    by_noise = np.stack([by_loss * calls, by_loss], axis=-1)
    cross = np.einsum("tr,trk->tk", weights * seen * calls * np.sin(2 * angles), by_noise)
    own = np.einsum("tr,trk,trl->tkl", weights, by_noise, by_noise) + prior
    lost: Floats = np.einsum("tk,tk->t", cross, np.linalg.solve(own, cross[..., None])[..., 0])
    return lost
