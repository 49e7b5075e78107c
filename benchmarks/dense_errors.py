"""Measures the table by which `epsilon` chooses a dense ladder, and writes dense_errors.json.

An entry is the worst quantile of the amplitude's error, over the tenths of [0, 1] and over
several top depths near a knot, in units of the ladder's Cramér–Rao width. Its seeds start at
2,000,000; `benchmarks/intervals.py` checks the promise on others.
"""

import json
from pathlib import Path

import numpy as np

import geoqae.planning.dense
from geoqae.inference.likelihood import ladder_table
from geoqae.inference.simulated_fits import simulate_fits
from geoqae.planning.dense.sizing import dense_ladder, noiseless_width

CONFIDENCES = [0.5, 0.68, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999]
# Shallow ladders are irregular, so their knots are close. Each knot has the tops that stand for it.
KNOTS = {round(1.3**step, 2): [1.3**step * f for f in (1, 1.09, 1.19)] for step in range(15)}
KNOTS |= {100: [60, 90, 140], 1000: [400, 1500], 1_000_000: [300_000]}


def factors(top, scale, seed):
    schedule = dense_ladder(top, scale)
    ladder = ladder_table(schedule.depths, schedule.shots)
    width = noiseless_width(list(zip(schedule.depths, schedule.shots, strict=True)))
    worst = np.zeros(len(CONFIDENCES))
    # In deep ladders, cos θ makes the lowest tenths the worst.
    for tenth in range(10 if top < 30 else 3):
        trials = 15_000 if top < 30 else 40_000
        true, fitted = simulate_fits(ladder, trials, seed + tenth, (tenth / 10, tenth / 10 + 0.1))
        worst = np.maximum(worst, np.quantile(np.abs(np.sin(true) - np.sin(fitted)), CONFIDENCES))
    return worst / width


def main():
    seeds = iter(range(2_000_000, 3_000_000, 10))
    table = {"confidences": CONFIDENCES, "depths": list(KNOTS), "factors": {}}
    for scale in (1, 2, 4):
        rows = [
            np.max([factors(top, scale, next(seeds)) for top in tops], 0) for tops in KNOTS.values()
        ]
        # A shallower ladder is never taken to be better, so that the planner can bisect.
        table["factors"][scale] = np.round(np.maximum.accumulate(rows[::-1])[::-1], 3).tolist()
        print(scale, *table["factors"][scale], sep="\n", flush=True)
    path = Path(geoqae.planning.dense.__file__).with_name("dense_errors.json")
    path.write_text(json.dumps(table).replace("], ", "],\n") + "\n")


if __name__ == "__main__":
    main()
