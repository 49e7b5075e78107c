"""The rule behind `Schedule.dense`."""

from collections.abc import Iterator
from typing import NamedTuple


class DenseRule(NamedTuple):
    """A ladder in five numbers. Rungs are counted from the top, k = 0, 1, 2, ...

    The step in oracle calls from rung k to the next is `first_step` + k·`widening`, up to
    `last_step`. Rung k takes `base` + k·`slope` shots, rounded, and at least one.
    """

    first_step: float
    widening: float
    last_step: float
    base: float
    slope: float

    def rungs(self, max_depth: float, scale: float = 1) -> Iterator[tuple[int, int]]:
        """Yields (depth, shots) from the top down. Shallow depths come more than once."""
        calls = 2.0 * max_depth + 1
        k = 0
        depth = 1  # any depth above 0, to enter the loop
        while depth > 0 or calls >= 1:
            depth = max(round((calls - 1) / 2), 0)
            yield depth, round(scale * max(1, round(self.base + k * self.slope)))
            calls /= min(self.first_step + k * self.widening, self.last_step)
            k += 1


# Rounded from `python benchmarks/search_dense.py`, towards more shots and so fewer catastrophes.
DENSE = DenseRule(first_step=1.08, widening=0.005, last_step=1.25, base=0.1, slope=0.11)
