"""The flags that several commands have, their parsing, and the printing of results."""

import contextlib
import json
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import geoqae as gq
from geoqae._text import brief
from geoqae.errors import BackendError, InputError

Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Backends = Annotated[
    list[str] | None,
    Option(
        "--backend",
        "-b",
        metavar="SPEC",
        help="framework:device[,option=value...]; repeat for more. Default: model.",
    ),
]
Objective = Annotated[
    str | None,
    Option(
        metavar="QUBITS",
        help="The qubits that decide a hit, as in 0,2 or 'q[1]' or '$79'. Default: those measured.",
    ),
]
Good = Annotated[
    list[str] | None,
    Option(
        metavar="BITS",
        help="Good bit strings, as in 01,10; bit i belongs to objective i. Default: all ones.",
    ),
]
Epsilon = Annotated[
    float | None, Option(help="The error of the amplitude, at the confidence. Default: 0.01.")
]
Confidence = Annotated[float, Option(help="The level of the error and of the intervals.")]
Queries = Annotated[float | None, Option(metavar="N", help="A budget in queries.")]
Dollars = Annotated[
    float | None, Option(help="A budget in dollars to plan for. It is not consent: see --max-cost.")
]
MaxDepth = Annotated[int | None, Option(help="The deepest Grover depth.")]
Range = Annotated[
    str | None,
    Option("--amplitude-range", metavar="LOW,HIGH", help="A range known to hold the amplitude."),
]
Aim = Annotated[
    str | None,
    Option(
        metavar="COST",
        help="queries, dollars or time: make it least, even if a backend is left out.",
    ),
]
Rungs = Annotated[
    str | None,
    Option(
        "--schedule", metavar="DEPTH:SHOTS,...", help="Your own ladder, as in 0:100,1:100,3:50."
    ),
]
Seed = Annotated[int | None, Option(help="Fixes the counts of local backends.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Keep the run here, with its HTML report.")]
MaxCost = Annotated[
    float | None, Option(metavar="DOLLARS", help="The most to spend, retries included.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Simulate on this Dask cluster.")]
Eta = Annotated[
    list[str] | None,
    Option(
        metavar="[DEVICE=]fit|NUMBER",
        help="The depolarizing rate of an oracle call; repeat for each device.",
    ),
]
Readout = Annotated[
    list[str] | None,
    Option(metavar="[DEVICE=]fit|NUMBER", help="The contrast lost in preparation and readout."),
]
NoWait = Annotated[bool, Option("--no-wait", help="Leave jobs in the devices' queues, and return.")]


def number(flag: str, text: str) -> float:
    try:
        return float(Fraction(text.strip()) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{flag} needs a number, not {text!r}.") from None


def items(text: str) -> list[str]:
    return [item for item in re.split(r"[,\s]+", text) if item]


def amplitude_range(text: str | None) -> Any:
    return None if text is None else tuple(number("--amplitude-range", end) for end in items(text))


def per_device(flag: str, values: list[str] | None) -> Any:
    """None, one value for all devices, or a dict by device."""
    if not values:
        return None
    pairs = [value.rpartition("=") for value in values]
    parsed = {name: "fit" if text == "fit" else number(flag, text) for name, _, text in pairs}
    if "" in parsed and len(values) > 1:
        raise InputError(f"Give {flag} once for all devices, or as DEVICE=VALUE for each.")
    return parsed.get("", parsed)


def problem_of(file: Path, objective: str | None, good: list[str] | None) -> "gq.Problem":
    strings = [string for value in good for string in items(value)] if good else None
    return gq.Problem(file, None if objective is None else items(objective), strings)


def goal_of(schedule: str | None, known_range: str | None, **others: Any) -> dict[str, Any]:
    ladder = None
    if schedule is not None:
        pairs = [rung.partition(":") for rung in items(schedule)]
        ladder = gq.Schedule(
            *(
                [number("--schedule (DEPTH:SHOTS,...)", pair[side]) for pair in pairs]
                for side in (0, 2)
            )
        )
    return {"schedule": ladder, "amplitude_range": amplitude_range(known_range), **others}


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    from geoqae._entry_points import missing_extra

    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("Dask", "dask") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(
            f"Cannot reach the scheduler ({brief(error)}): check that it runs."
        ) from None
    with client:
        yield client.get_executor(pure=False)


def show(work: Callable[[], Any], as_json: bool) -> None:
    """Prints what `work` returns. Whatever an SDK prints meanwhile goes to standard error."""
    with contextlib.redirect_stdout(sys.stderr):
        result = work()
        text = json.dumps(result.to_dict(), allow_nan=False) if as_json else str(result)
    print(text)
