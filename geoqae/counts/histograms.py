"""Hits in the results that frameworks return."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from geoqae._bits import good_strings
from geoqae._entry_points import ask_adapters
from geoqae._validation import whole
from geoqae.errors import InputError

# How often each bit string was read, and the label of each position if it is not its index.
Histogram = tuple[Mapping[Any, Any], Sequence[Any] | None]


def histogram_of(samples: Any) -> dict[str, int]:
    """The bit strings in an array with a row for each shot."""
    bits = np.asarray(samples)
    if bits.ndim not in (1, 2) or not np.isin(bits, (0, 1)).all():
        raise InputError(
            f"Cannot read counts from a {type(samples).__name__}: give a framework's result, "
            "a dict from bit strings to counts, or an array of 0s and 1s."
        )
    table = bits[:, None] if bits.ndim == 1 else bits
    rows, times = np.unique(table.astype(np.uint8), axis=0, return_counts=True)
    return {"".join(map(str, row)): int(count) for row, count in zip(rows, times, strict=True)}


def _bit_string(outcome: Any) -> str:
    """pytket's outcomes are tuples of bits."""
    text = "".join(map(str, outcome)) if isinstance(outcome, tuple) else str(outcome)
    return text.replace(" ", "")


def count_hits(
    result: Any, objective: Sequence[Any] | None, good: str | Iterable[str] | None
) -> tuple[int, int]:
    """The shots in a result, and the hits among them."""
    histogram, labels = ask_adapters("reading", "read_result", result) or (
        result if isinstance(result, Mapping) else histogram_of(result),
        None,
    )
    readings = [
        (_bit_string(key), whole(f"The count of {key!r}", np.asarray(count).item()))
        for key, count in histogram.items()
    ]
    if not readings:
        return 0, 0
    width = len(readings[0][0])
    for bits, _ in readings:
        if len(bits) != width or bits.strip("01"):
            raise InputError(f"The outcome {bits!r} is not a string of {width} bits.")
    labels = list(range(width) if labels is None else labels)
    for label in objective or ():
        if label not in labels:
            raise InputError(f"The objective {label!r} is not among the measured bits {labels}.")
    positions = [labels.index(label) for label in objective or labels]
    wanted = set(good_strings(good, len(positions)))
    hits = sum(count for bits, count in readings if "".join(bits[p] for p in positions) in wanted)
    return sum(count for _, count in readings), hits
