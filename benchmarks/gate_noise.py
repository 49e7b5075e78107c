"""The interval under noise that acts gate by gate. Name parts to run only those.

The sizes of the fit's model were chosen on the testbed's circuits 0 to 49. These start at 1,000.
"""

import math
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the work is spread over processes

import numpy as np

import geoqae as gq
from release import in_release
from timing import seconds

# isort: split
from noise_testbed import FAMILIES, LEVELS, make_case, random_problem
from pulse_errors import angle_shift
from support import coin, draw, example, holds

SEEDS = range(1000, 1030)
SHOTS = (1, 10, 100, 1000, 10_000, 100_000)
EMULATORS = ("braket:ionq-style", "braket:rigetti-style", "cirq:willow_pink")


class Replay(gq.DirectBackend):
    """Draws shots from a case's exact curve, with a calibration that is off by up to a half."""

    def __init__(self, case, eta):
        self.case, self.eta = case, eta

    def capabilities(self, problem):
        return gq.Capabilities(eta=self.eta, readout=0.02, max_depth=self.case.deepest)

    def sample(self, problem, depth, shots, seed):
        return shots, self.case.draw(np.random.default_rng(seed), [depth], shots).hits[0]


def outcome(result, theta):
    low, high = result.theta_interval
    return low <= theta <= high, result.guaranteed, (high - low) / 2


def _trials(seed):
    """`[family, level, ladder]`: fixed ladders with η free, then the planner's own."""
    rng, rows = np.random.default_rng(seed), []
    for family in FAMILIES:
        problem = gq.Problem(*random_problem(seed, family == "payoff")[:2])
        for eta in LEVELS:
            case = make_case(family, eta, seed)
            results = [gq.fit(case.draw(rng, case.ladder(), n), floor=case.floor) for n in SHOTS]
            device = Replay(case, eta * rng.choice([2 / 3, 1, 1.5]))
            goals = [{"queries": round(5 / eta) + 30}, {"queries": 100_000}]
            results += [gq.estimate(problem, device, seed=seed, **goal) for goal in goals]
            rows.append([outcome(result, case.theta) for result in results])
    return np.reshape(rows, (len(FAMILIES), len(LEVELS), -1, 3))


def coverage():
    with ProcessPoolExecutor() as pool:
        covered, guaranteed, widths = np.moveaxis(list(pool.map(_trials, SEEDS)), -1, 0)
    print(
        f"{covered.size} fits: {covered.mean():.1%} cover; {guaranteed.mean():.1%} are guaranteed,"
    )
    print(f"and {covered[guaranteed > 0].mean():.1%} of those cover. By family, at η = {LEVELS}:")
    for family, rates in zip(FAMILIES, covered.mean(axis=(0, 3)), strict=True):
        print(f"  {family}: {(100 * rates).round(1)}")
    print(f"By shots {SHOTS}, then the planner's: {(100 * covered.mean(axis=(0, 1, 2))).round(1)}")
    print(
        "Median half-width of θ, by η and shots:", np.median(widths, axis=(0, 1)).round(5), sep="\n"
    )


def _emulated(spec, seed):
    circuit, objective, theta = random_problem(seed, seed % 3 == 0, 3 if "willow" in spec else 4)
    problem, emulator = gq.Problem(circuit, objective), gq.backend(spec)
    own = emulator.capabilities(problem)
    chance = cache(lambda depth, instance: emulator.hit_probability(problem, depth, instance))

    class Cached(gq.DirectBackend):
        """The emulator, with one instance a rung: the hardest case, and the quickest."""

        def capabilities(self, problem):
            limits = {"max_depth": 40, "price_per_job": 1e-9, "kind": "emulator"}
            return gq.Capabilities(eta=own.eta, readout=own.readout, twirled=True, **limits)

        def sample(self, problem, depth, shots, job_seed):
            return shots, np.random.default_rng(job_seed).binomial(
                shots, chance(depth, seed + depth)
            )

    top = min(40, max(4, 0.6 / own.eta))
    depths = np.unique(np.round((np.geomspace(1, 2 * top + 1, 10) - 1) / 2))
    goals = [{"schedule": gq.Schedule(depths, [shots] * len(depths))} for shots in SHOTS]
    results = [gq.estimate(problem, Cached(), seed=seed, **goal) for goal in goals]
    planned = gq.estimate(problem, emulator, seed=seed, queries=3000, max_depth=12)
    return [outcome(result, theta) for result in (*results, planned)], own.eta


def emulators():
    with ProcessPoolExecutor() as pool:
        for spec in EMULATORS:
            rows, etas = zip(*pool.map(_emulated, [spec] * len(SEEDS), SEEDS), strict=True)
            covered = np.array(rows)[..., 0]
            by_shots = (100 * covered.mean(axis=0)).round()
            print(
                f"{spec}, η from {min(etas):.2g} to {max(etas):.2g}: {covered.mean():.1%} of "
                f"{covered.size} cover; by shots, then planned: {by_shots}"
            )


def fit_widths(tables, readout):
    fits = (gq.fit(gq.Counts(*columns), floor=floor, readout=readout) for columns, floor in tables)
    return [np.ptp(result.theta_interval) for result in fits]


def fit_seconds(tables, keywords):
    fits = [partial(gq.fit, gq.Counts(*table), floor=floor, **keywords) for table, floor in tables]
    return np.median([seconds(fit, 2) for fit in fits])


def as_table(counts, floor):
    return (counts.depths, counts.shots, counts.hits, counts.devices), floor


def against_release():
    rng = np.random.default_rng(17)
    for eta in LEVELS[:2]:
        cases = [make_case(family, eta, seed) for seed in SEEDS[:12] for family in FAMILIES]
        tables = [as_table(case.draw(rng, case.ladder(), 1000), case.floor) for case in cases]
        for readout in (0.0, "fit"):
            ours, theirs = fit_widths(tables, readout), in_release(fit_widths, tables, readout)
            ratio = np.median(ours) / np.median(theirs)
            print(f"η = {eta}, readout={readout}: {ratio:.2f}x the width")


def fit_time():
    rng = np.random.default_rng(19)
    for shots in (100, 10_000):
        tables = []
        for seed in SEEDS[:9]:
            cases = {str(eta): make_case("pauli", eta, seed) for eta in LEVELS[:3]}
            first, *rest = (case.draw(rng, case.ladder(), shots, n) for n, case in cases.items())
            tables.append(as_table(sum(rest, first), cases["0.02"].floor))
        theirs = in_release(fit_seconds, tables, {})
        for noise in ("gates", "depolarizing"):
            ours = fit_seconds(tables, {"noise": noise})
            print(f"three devices, {shots} shots, {noise}: {ours / theirs:.2f}x the release's time")


def _one_instance(seed, noise):
    """The curve, with each instance's coherent errors adding up like a random walk."""
    rng = np.random.default_rng([18, seed])
    theta, depths = rng.uniform(0.2, 1.3), [0, 1, 2, 4, 7, 11, 16, 22, 27, 30]
    size = rng.choice([0.003, 0.01, 0.02])

    class Twirled(gq.DirectBackend):
        def capabilities(self, problem):
            return gq.Capabilities(kind="emulator", eta=0.005, twirled=True, min_shots=300)

        def sample(self, problem, depth, shots, seed):
            own = np.random.default_rng(seed)
            offset = own.normal(0, size * math.sqrt(2 * depth + 1))
            return shots, draw(own, theta, [depth], shots, eta=0.005, offset=offset).hits[0]

    schedule = gq.Schedule(depths, [300] * len(depths))
    result = gq.estimate(example(), Twirled(), schedule=schedule, seed=seed, noise=noise)
    return result.verdict == "rejected", holds(result.theta_interval, theta)


def _willow_instance(seed):
    schedule = gq.Schedule([0, 1, 2, 4, 7, 11, 16, 22], [300] * 8)
    result = gq.estimate(example(), "cirq:willow_pink,min_shots=300", schedule=schedule, seed=seed)
    return result.verdict == "rejected", holds(result.probability_interval, 0.31)


def one_instance():
    with ProcessPoolExecutor() as pool:
        runs = {
            f"random walk, noise={noise}": pool.map(_one_instance, range(600), [noise] * 600)
            for noise in ("gates", "depolarizing")
        }
        runs["cirq:willow_pink"] = pool.map(_willow_instance, range(200))
        for name, rows in runs.items():
            rejected, covered = np.mean(list(rows), axis=0)
            print(f"one instance a rung, {name}: {rejected:.1%} rejected, {covered:.1%} cover")


def pulse_shifts():
    problems = {"one qubit": (coin(0.31), 0.31), "two qubits": (example(), 0.31)}
    circuit, objective, theta = random_problem(1001, False, 3)
    problems["random"] = gq.Problem(circuit, objective), math.sin(theta) ** 2
    return {
        (spec, name): angle_shift(
            gq.backend(spec).compiler, problem, math.asin(math.sqrt(truth)), 0.005, 100, 12
        )
        for spec in EMULATORS
        for name, (problem, truth) in problems.items()
    }


def pulses():
    """The release twirls two-qubit gates only."""
    before, now = in_release(pulse_shifts), pulse_shifts()
    for spec in EMULATORS:
        interval = gq.compare(example(), spec, shots=1000, max_depth=40, seed=1).theta_interval
        print(
            f"{spec}: a fifth of the interval at 1,000 shots a rung is {np.ptp(interval) / 5:.5f}"
        )
        for key in (key for key in now if key[0] == spec):
            shown = ("{:+.5f} ± {:.5f}".format(*each[key]) for each in (before, now))
            print(f"  {key[1]}: θ moves by {next(shown)} in the release, and by {next(shown)} now")


if __name__ == "__main__":
    every = (coverage, emulators, against_release, fit_time, one_instance, pulses)
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:] or parts:
        parts[name]()
