"""Searches ladders for devices with noise, fees, shot floors or a depth limit.

Fisher information says what each ladder would cost if no rival peak ever won. Simulation then
finds by how much that flatters it. Only a ladder that looks best is simulated, so the search is
best-first over optimistic costs.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from geoqae._validation import MAX_SHOTS
from geoqae.backends.capabilities import Capabilities
from geoqae.planning.allocation import allocate, least_shots, planned_eta, with_anchors
from geoqae.planning.goal import Aim, Goal
from geoqae.planning.jobs import Fleet, Share, cost_of
from geoqae.planning.prediction import Predictor
from geoqae.schedules.dense import DENSE, DenseRule

# The spacing of rungs, from close to doubling. Their shots come from `_PROFILES`.
_SPACINGS = (DENSE, DenseRule(1.1, 0.07, 1.5, 1, 0), DenseRule(1.15, 0.2, 2.0, 1, 0))
# The relative shots of the k-th rung from the top: rising, flat, or gathered at the top.
_PROFILES: tuple[Callable[[int], float], ...] = (
    lambda k: max(1, DENSE.base + DENSE.slope * k),
    lambda k: 1.0,
    lambda k: max(0.25, min(1.0, 0.6 ** (k - 3))),
    lambda k: max(0.03, min(1.0, 0.3 ** (k - 1))),
)
# Information for a query peaks near depth 0.22/η, and has halved by 0.7/η.
_DEEPEST_USEFUL = 0.6
_MAX_SIMULATIONS = 150
_TRIALS = (800, 5000)


@dataclass(order=True)
class _Candidate:
    score: float
    lead: Capabilities = field(compare=False)
    weights: dict[int, float] = field(compare=False)  # relative shots by depth
    shares: list[Share] = field(compare=False, default_factory=list)
    inflation: float = field(compare=False, default=1.0)  # simulated error over Fisher's
    checks: int = field(compare=False, default=0)
    tries: int = field(compare=False, default=0)


class LadderSearch:
    """Finds the cheapest shares for the goal's epsilon, or else the most exact in its budget."""

    def __init__(self, fleet: Fleet, floor: float, goal: Goal, aim: Aim) -> None:
        self._fleet = fleet
        self._floor = floor
        self._goal = goal
        self._aim = aim
        self._everyone = goal.aim is None
        self._predictor = Predictor(fleet, floor, goal)

    def run(self) -> list[Share]:
        """The best shares. They are over the budget only if every ladder is."""
        heap = [self._sized(candidate) for candidate in self._candidates()]
        heapq.heapify(heap)
        for _ in range(_MAX_SIMULATIONS):
            best = heap[0]
            if best.checks == len(_TRIALS) or not self._affordable(best.shares):
                break
            error = self._predictor.screen(
                best.shares, _TRIALS[best.checks], best.checks + 2 * best.tries
            )
            # The first, short check gives the benefit of the doubt: it can drop a ladder for good.
            error *= 1.0 if best.checks else 0.96
            inflation = max(1.0, error / self._predictor.from_information(best.shares))
            # More shots cure ambiguity fast, so a large excess is made up in steps.
            if self._goal.epsilon is not None and inflation > 1.2 * best.inflation:
                best.inflation = 1.2 * best.inflation
                best.tries = best.tries + 1
            else:
                best.inflation = inflation
                best.checks = best.checks + 1
            heapq.heapreplace(heap, self._sized(best))
        best = min(heap, key=lambda candidate: (candidate.checks == 0, candidate.score))
        return self._kept(best) if self._goal.epsilon is not None else best.shares

    def _kept(self, best: _Candidate) -> list[Share]:
        """Adds shots until the promise holds in the worst tenth of the amplitudes."""
        epsilon = self._goal.epsilon or 0.0
        for attempt in range(20):
            error = self._predictor.worst(best.shares, 1000 + 10 * attempt)
            if (
                error <= 1.02 * epsilon
                or max(share.shots for share in best.shares) >= MAX_SHOTS / 10
            ):
                break
            reached = epsilon / self._predictor.from_information(best.shares)
            best.inflation = reached * min(error / epsilon, 1.25)
            self._sized(best)
        return best.shares

    def _candidates(self) -> Iterator[_Candidate]:
        kinds = {
            (planned_eta(d), d.deepest, d.min_shots, d.price_per_shot, d.seconds_per_query): d
            for d in self._fleet.values()
        }
        for lead in sorted(kinds.values(), key=self._promise_of)[:2]:
            for spacing, profile in itertools.product(_SPACINGS, _PROFILES):
                if profile is not _PROFILES[0] or spacing is not _SPACINGS[2]:
                    yield from self._ladders(lead, spacing, profile)

    def _promise_of(self, lead: Capabilities) -> float:
        """The optimistic score of one plain ladder, by which leads are ranked."""
        ladders = self._ladders(lead, _SPACINGS[1], _PROFILES[1])
        return min(self._sized(candidate).score for candidate in ladders)

    def _ladders(
        self, lead: Capabilities, spacing: DenseRule, profile: Callable[[int], float]
    ) -> Iterator[_Candidate]:
        def candidate(top: float) -> _Candidate:
            weights: dict[int, float] = {}
            for k, (depth, _) in enumerate(spacing.rungs(top)):
                weights[depth] = max(weights.get(depth, 0.0), profile(k))
            return _Candidate(0.0, lead, weights)

        # Deeper than where the fewest shots already suffice, or already cost too much, is no use.
        top = limit = min(lead.deepest, _DEEPEST_USEFUL / max(planned_eta(lead), 1e-12))
        if self._is_ample(self._build(candidate(top), 0.0), 1.4):
            low, high = 0.0, math.log1p(top)
            for _ in range(10):
                middle = (low + high) / 2
                ample = self._is_ample(self._build(candidate(math.expm1(middle)), 0.0), 1.4)
                low, high = (low, middle) if ample else (middle, high)
            top = math.expm1(high if self._goal.epsilon else low)
        # Under noise, small amplitudes need more depth than their information suggests.
        deeper = (-6, -4, -2) if self._goal.epsilon and not lead.noiseless else ()
        steps = (*deeper, 0, 1, 2, 3, 4, 6, 9)
        tops = dict.fromkeys(math.floor(min(top / 1.2**step, limit)) for step in steps)
        return map(candidate, tops)

    def _build(self, candidate: _Candidate, scale: float) -> list[Share]:
        # Rounding the running total lets the shots grow one at a time.
        totals = np.round(np.cumsum([0.0, *candidate.weights.values()]) * scale)
        shots = np.clip(np.diff(totals), least_shots(candidate.lead), MAX_SHOTS / 10)
        if candidate.lead.circuits_per_job > 1:  # equal shots share a fee
            shots = np.clip(
                np.round(np.array(list(candidate.weights.values())) * scale), shots.min(), None
            )
        rungs = zip(candidate.weights, shots.astype(int).tolist(), strict=True)
        shares = allocate(
            rungs, self._fleet, self._floor, self._aim, everyone=self._everyone, lead=candidate.lead
        )
        return with_anchors(shares, self._fleet, self._everyone, min(50, round(scale / 4)))

    def _affordable(self, shares: list[Share]) -> bool:
        return self._goal.epsilon is not None or self._use(shares) <= 1

    def _use(self, shares: list[Share]) -> float:
        """The share of the tighter budget that is spent."""
        queries = self._goal.queries
        dollars = self._goal.dollars
        return max(
            sum(share.queries for share in shares) / queries if queries else 0.0,
            cost_of(shares, self._fleet, "dollars") / max(dollars, 1e-9)
            if dollars is not None
            else 0.0,
        )

    def _is_ample(self, shares: list[Share], inflation: float) -> bool:
        """Whether the shares reach epsilon, or without one, pass the budget."""
        if self._goal.epsilon is None:
            return self._use(shares) > 1
        return self._predictor.from_information(shares) * inflation <= self._goal.epsilon

    def _sized(self, candidate: _Candidate) -> _Candidate:
        """Sets the candidate's shots to just meet the goal, and its score."""
        epsilon = self._goal.epsilon

        def load(shares: list[Share]) -> float:  # about in proportion to the shots; 1 at the goal
            if epsilon is None:
                return self._use(shares)
            return (epsilon / candidate.inflation / self._predictor.from_information(shares)) ** 2

        below = above = self._build(candidate, 0.0)
        low = 0.0
        high = math.inf
        scale = float(least_shots(candidate.lead))
        for _ in range(14 if load(below) < 1 else 0):
            shares = self._build(candidate, scale)
            if (reached := load(shares)) < 1:
                below = shares
                low = scale
            else:
                above = shares
                high = scale
            if (
                0.99 < reached < 1 if epsilon is None else 1 <= reached < 1.02
            ) or high < 1.005 * low:
                break
            scale *= (0.995 if epsilon is None else 1.01) / reached
            if not low < scale < high:
                scale = 1.03 * low if high == math.inf else (low + high) / 2
        if epsilon is None:
            candidate.shares = below
            error = self._predictor.from_information(below) * candidate.inflation
            candidate.score = error if self._affordable(below) else 1e9 * load(below)
        else:
            candidate.shares = above if high < math.inf else below
            shortfall = 1 / min(1.0, load(candidate.shares))
            candidate.score = cost_of(candidate.shares, self._fleet, self._aim) * shortfall
        return candidate
