"""Coverage over the known integrals, error against queries, and the cost of building a problem.

It draws docs/images/integration.png.
"""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import geoqae as gq
from geoqae.montecarlo.distributions import factors_of
from geoqae.montecarlo.encoding import encode_grid
from geoqae.montecarlo.grids.grid import GridChooser
from geoqae.montecarlo.integral import as_integral
from geoqae.montecarlo.integrand import Integrand
from timing import ROOT, seconds

# isort: split
from known_integrals import INTEGRALS
from support import draw, holds

RUNS = 150
rng = np.random.default_rng(16)


def grid_of(f, distribution, qubits, tolerance):
    return GridChooser(Integrand(f), factors_of(distribution, None)).choose(qubits, 18, tolerance)


def coverage():
    """Each integral is planned once. Its counts are then drawn and fitted again and again."""
    rates = []
    for name, (f, distribution, value, tolerance) in INTEGRALS.items():
        first = gq.integrate(f, distribution, tolerance=tolerance, seed=16)
        problem = encode_grid(grid_of(f, distribution, None, tolerance)).problem
        theta = math.asin(math.sqrt(gq.backend("model").hit_probability(problem, 0)))
        fits = (
            gq.fit(draw(rng, theta, first.counts.depths, first.counts.shots), eta=0)
            for _ in range(RUNS)
        )
        results = [as_integral(fit, first._scaling) for fit in fits]
        rates.append(
            np.mean(
                [(holds(r.interval, value), abs(r.value - value) <= tolerance) for r in results],
                axis=0,
            )
        )
        print(
            f"{name}: {first.qubits} qubits, {first.queries:,} queries; covered, and within "
            f"tolerance: {rates[-1].round(3)}"
        )
    print(
        f"all {len(rates)} integrals, {RUNS} runs each: {np.mean(rates, axis=0).round(4)}; worst "
        f"{np.min(rates, axis=0).round(3)}"
    )


def scaling():
    table = gq.Table(nodes := stats.norm.ppf((np.arange(64) + 0.5) / 64))
    values, queries, errors = np.sin(nodes) ** 2, [], []
    for tolerance in np.geomspace(1e-2, 1e-5, 7):
        runs = [
            gq.integrate(lambda x: np.sin(x) ** 2, table, qubits=6, tolerance=tolerance, seed=s)
            for s in range(150)
        ]
        queries.append(runs[0].queries)
        errors.append(np.quantile([abs(run.value - values.mean()) for run in runs], 0.95))
    print(f"error falls as queries^{np.polyfit(np.log(queries), np.log(errors), 1)[0]:.3f}")
    samples = [rng.multinomial(n, np.full(64, 1 / 64), 2000) @ values / n for n in queries]
    figure = Figure(figsize=(5.6, 3.8), layout="constrained")
    ax = figure.subplots()
    ax.loglog(queries, errors, "o-", label="geoqae, on the model backend")
    ax.loglog(
        queries,
        np.quantile(np.abs(np.array(samples) - values.mean()), 0.95, axis=1),
        "s-",
        label="classical sampling",
    )
    ax.set(
        xlabel="queries, or samples",
        ylabel="error at 95%",
        title="E[sin²X] on a fixed grid of 64 points",
    )
    ax.legend()
    figure.savefig(ROOT / "docs" / "images" / "integration.png", dpi=100)


def building():
    def build(qubits):
        return encode_grid(grid_of(np.sin, stats.norm(), qubits, 1e-3)).problem

    whole = [seconds(lambda q=q: build(q).circuit.gates) for q in (10, 14)]
    grids = [grid_of(np.sin, stats.norm(), q, 1e-3) for q in (10, 14)]
    gates = [seconds(lambda g=g: encode_grid(g).problem.circuit.gates) for g in grids]
    print(
        f"14 qubits against 10: {gates[1] / gates[0]:.1f}x to build the gates, "
        f"{whole[1] / whole[0]:.1f}x with the error budget"
    )


if __name__ == "__main__":
    coverage()
    scaling()
    building()
