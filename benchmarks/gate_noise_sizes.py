"""How large each shape of the gate-noise model is in the testbed's training circuits.

It prints each maximum-likelihood size over the one in `geoqae/inference/gate_noise.py`. Values
below 1 are margins. The exact curves are taken with the error of 20,000 shots.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import minimize

import timing  # noqa: F401 (puts the tests on the path)
from geoqae.inference.gate_noise import SHAPES
from geoqae.inference.linear_model import linear_model
from geoqae.inference.noise import Noise

# isort: split
from noise_testbed import FAMILIES, LEVELS, make_case

TRAINING_SEEDS = range(50)


def residuals_and_shapes(seed):
    rows = []
    for family in (family for family in FAMILIES if family != "drift"):
        for eta in LEVELS:
            case = make_case(family, eta, seed)
            depths, noise = case.ladder(), Noise(eta, 0.3 * eta, gates=True)
            model = linear_model(depths, [case.theta], noise, case.floor, eta, 0.0)
            errors = np.sqrt((model.shot_variances[0] + 1e-3) / 20_000)
            shapes = model.shapes[0] / errors[:, None]
            residuals = (case.curves[0, depths] - model.chances[0]) / errors
            rows.append((shapes.T @ shapes, shapes.T @ residuals))
    return rows


def main():
    with ProcessPoolExecutor() as pool:
        rows = [row for part in pool.map(residuals_and_shapes, TRAINING_SEEDS) for row in part]
    grams, projections = map(np.array, zip(*rows, strict=True))

    def deficit(log_factors):
        precision = np.exp(-2 * np.append(0, log_factors))  # the first shape is that of η
        matrices = grams + np.diag(precision)
        explained = np.sum(
            projections * np.linalg.solve(matrices, projections[..., None])[..., 0], 1
        )
        return np.mean(np.linalg.slogdet(matrices)[1] - np.log(precision).sum() - explained) / 2

    best = minimize(deficit, np.zeros(SHAPES), bounds=[(-5, 3)] * SHAPES)
    print("size in the training circuits over ours, shape by shape:", np.exp(best.x).round(2))


if __name__ == "__main__":
    main()
