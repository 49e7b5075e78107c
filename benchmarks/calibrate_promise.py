"""Measures the table by which `epsilon` chooses a dense ladder, and writes promise.json.

An entry is the worst quantile of the amplitude's error, over the tenths of [0, 1] and over
several top depths near a knot, in units of the ladder's Cramér–Rao width. Its seeds start at
2,000,000; `benchmarks/intervals.py` checks the promise on others.
"""

import json
from pathlib import Path

import numpy as np

import geoqae.schedules
from geoqae.inference.likelihood import ladder_table
from geoqae.inference.simulation import simulate_fits
from geoqae.schedules.promise import dense_ladder, noiseless_width

CONFIDENCES = [0.5, 0.68, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999]
KNOTS = {  # a depth, and the top depths that stand for it
    1: [1, 1.3, 1.6, 2],
    3: [2.3, 2.7, 3.2, 4, 5],
    10: [6, 8, 11, 15, 20],
    50: [28, 45, 70, 110],
    1000: [300, 1100, 4000],
    1_000_000: [300_000],
}


def factors(top, scale, seed):
    schedule = dense_ladder(top, scale)
    ladder = ladder_table(schedule.depths, schedule.shots)
    width = noiseless_width(list(zip(schedule.depths, schedule.shots, strict=True)))
    worst = np.zeros(len(CONFIDENCES))
    # Above 0.7, cos θ shrinks every error by a third, so no tenth there is the worst.
    for tenth in range(7 if top < 200 else 3):
        trials = 40_000 if top < 200 else 25_000
        true, fitted = simulate_fits(ladder, trials, seed + tenth, (tenth / 10, tenth / 10 + 0.1))
        worst = np.maximum(worst, np.quantile(np.abs(np.sin(true) - np.sin(fitted)), CONFIDENCES))
    return worst / width


def main():
    seeds = iter(range(2_000_000, 3_000_000, 10))
    table = {"confidences": CONFIDENCES, "depths": list(KNOTS), "factors": {}}
    for scale in (1, 2, 3):
        rows = [
            np.max([factors(top, scale, next(seeds)) for top in tops], 0) for tops in KNOTS.values()
        ]
        table["factors"][scale] = np.round(rows, 3).tolist()
        print(scale, *table["factors"][scale], sep="\n", flush=True)
    path = Path(geoqae.schedules.__file__).with_name("promise.json")
    path.write_text(json.dumps(table).replace("], ", "],\n") + "\n")


if __name__ == "__main__":
    main()
