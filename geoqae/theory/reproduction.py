"""Recomputes the paper's tables, and the data of its figures."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from geoqae._validation import Floats
from geoqae.inference.likelihood import TINY, hit_probabilities
from geoqae.inference.search.many_trials import fit_many
from geoqae.schedules.schedule import Schedule
from geoqae.theory import published
from geoqae.theory.bounds import (
    chernoff_exponent,
    cramer_rao_constant,
    fisher_information,
    ladder_of,
    ziv_zakai_constant,
)
from geoqae.theory.grid_search import basin_width, grid_fit
from geoqae.theory.published import CONFIDENCES
from geoqae.theory.studies import Study, study

RATIOS = (1.2, 1.25, 1.3, 1.35, 1.4, 1.45, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0)
SCALING_DEPTHS = (*published.FLAGSHIP, 20_000, published.DEEPEST[0])


class Cell(NamedTuple):
    """One figure of a table. `ours` is None for a peer's, which is only quoted."""

    row: str
    column: str
    ours: float | str | None
    published: float | str


def _row(
    name: str,
    columns: Sequence[str],
    ours: Sequence[float | str | None],
    theirs: Sequence[float | str],
) -> list[Cell]:
    return [Cell(name, *cell) for cell in zip(columns, ours, theirs, strict=True)]


class Reproduction:
    """Runs each study once. `quick` takes fewer trials than the paper."""

    def __init__(self, quick: bool, seed: int, executor: Executor | None = None) -> None:
        self._quick = quick
        self._seed = seed
        self._executor = executor
        self._studies: dict[object, Study] = {}

    def study(
        self,
        schedule: Schedule,
        trials: int = 40_000,
        eta: float = 0.0,
        assumed_eta: float | None = None,
    ) -> Study:
        key = schedule, eta, eta if assumed_eta is None else assumed_eta
        if self._quick:
            trials = min(trials // 4, 30_000)
        if key not in self._studies:
            self._studies[key] = study(
                schedule,
                trials,
                seed=self._seed,
                eta=eta,
                assumed_eta=assumed_eta,
                executor=self._executor,
            )
        return self._studies[key]

    def tables(self) -> dict[str, list[Cell]]:
        return {
            "Table I: the flagship": self._flagship(),
            "Table II: head to head (peers as published)": self._head_to_head(),
            "Table III: depth-limited ladders": self._depth_limited(),
            "Table IV: C95 under noise (cap 540 has its deepest rung at 382)": self._noise(),
            "Table V: bounds at depth 125": self._optimality(),
            "Table VI: mode widths, and the change of ε95 in % by grid step": self._grid(),
            "Figure 2: catastrophic errors": self._catastrophic(),
        }

    def _flagship(self) -> list[Cell]:
        cells = []
        for depth, theirs in published.FLAGSHIP.items():
            run = self.study(Schedule.flagship(depth), 1_000_000)
            ours = run.schedule.queries, run.error(), *map(run.constant, CONFIDENCES)
            cells += _row(f"depth {depth}", ("queries", "ε95", "C68", "C95", "C99"), ours, theirs)
        return cells

    def _head_to_head(self) -> list[Cell]:
        runs = [self.study(Schedule.flagship(depth)) for depth in SCALING_DEPTHS]
        ours: list[str] = []
        for level in CONFIDENCES:
            totals = [run.constant(level) for run in runs]
            depths = [run.error(level) * max(run.schedule.depths) for run in runs]
            ours += [
                f"{min(totals):.2f}–{max(totals):.2f}",
                "-",
                f"{min(depths):.3f}–{max(depths):.3f}",
            ]
        rows = [
            f"{level:.0%} {name}"
            for level in CONFIDENCES
            for name in ("total", "most observed", "sequential")
        ]
        return [
            Cell(row, method, ours[index] if method == "flagship" else None, theirs[index])
            for index, row in enumerate(rows)
            for method, theirs in published.HEAD_TO_HEAD.items()
        ]

    def _depth_limited(self) -> list[Cell]:
        cells = []
        columns = ("queries", "ε95", "C̃68", "C̃95", "C̃99", "ε95/limit")
        for (cap, scale), theirs in published.DEPTH_LIMITED.items():
            run = self.study(Schedule.depth_limited(cap, scale), 200_000)
            products = [run.error(level) * run.constant(level) * cap for level in CONFIDENCES]
            ours = (
                run.schedule.queries,
                run.error(),
                *products,
                run.constant() / cramer_rao_constant(run.schedule),
            )
            cells += _row(f"cap {cap} × {scale}", columns, ours, theirs)
        return cells

    def _noise(self) -> list[Cell]:
        cells = []
        columns = ("182 aware", "182 ignorant", "540 aware", "540 ignorant")
        for eta, theirs in published.NOISE.items():
            runs = [
                self.study(Schedule.flagship(cap), 200_000, eta, assumed)
                for cap in (182, 540)
                for assumed in (eta, 0.0)
            ]
            cells += _row(f"η = {eta:g}", columns, [run.constant() for run in runs], theirs)
        return cells

    def _optimality(self) -> list[Cell]:
        cells = []
        schedule = Schedule.flagship(125)
        for level, theirs in published.OPTIMALITY.items():
            bound = ziv_zakai_constant(
                schedule, level, trials=20_000 if self._quick else 200_000, seed=self._seed
            )
            achieved = self.study(schedule).constant(level)
            ours = cramer_rao_constant(schedule, level), bound, achieved, achieved / bound
            cells += _row(
                f"{level:.0%}", ("Cramér–Rao", "Ziv–Zakai", "achieved", "ratio"), ours, theirs
            )
        return cells

    def _grid(self) -> list[Cell]:
        """The reference is our certified search, where the paper takes a grid 64 times as fine."""
        cells = []
        rng = np.random.default_rng(self._seed)
        plain = Schedule.geometric(125)
        for scale, theirs in published.GRID.items():
            schedule = Schedule(plain.depths, scale * np.array(plain.shots))
            basin = basin_width(plain)
            true = rng.uniform(0.1, 0.9, 20_000 if self._quick else 100_000)
            hits = rng.binomial(
                schedule.shots, hit_probabilities(ladder_of(schedule), np.arcsin(true))
            )
            exact = fit_many(schedule, hits)
            fits = exact, grid_fit(schedule, hits, basin / 8), grid_fit(schedule, hits)
            reference, *others = (
                float(np.quantile(np.abs(np.sin(fit) - true), 0.95)) for fit in fits
            )
            p = hit_probabilities(ladder_of(schedule), exact)
            calls = 2 * np.array(schedule.depths) + 1
            curvature = (hits / (p + TINY) + (schedule.shots - hits) / (1 - p + TINY)) @ (
                2 * calls**2
            )
            widths = [
                basin * math.sqrt(float(each))
                for each in (fisher_information(schedule), np.median(curvature))
            ]
            ours = [*widths, *(round(100 * (error / reference - 1), 2) for error in others)]
            cells += _row(
                f"scale {scale}", ("predicted", "measured", "basin/8", "Algorithm 1"), ours, theirs
            )
        return cells

    def _catastrophic(self) -> list[Cell]:
        return [
            Cell(
                f"ratio {ratio}",
                "rate",
                self.study(Schedule.geometric(128, ratio)).catastrophic_rate,
                theirs,
            )
            for ratio, theirs in published.CATASTROPHIC.items()
        ]


def worst_exponents(schedule: Schedule, basins: Floats) -> Floats:
    """The least rejection exponent over θ, for rivals that many basins away (Fig. 2)."""
    thetas = np.arcsin(np.linspace(0.1, 0.9, 1500))
    return np.array(
        [chernoff_exponent(schedule, thetas, each * basin_width(schedule)).min() for each in basins]
    )
