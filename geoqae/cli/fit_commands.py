"""Commands that judge counts."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import geoqae as gq
from geoqae.cli import flags
from geoqae.errors import InputError

_Floor = Annotated[
    str | None,
    Option(
        metavar="NUMBER",
        help="The hit rate of the fully mixed state, as in 0.125 or 5/8. Default: 0.5.",
    ),
]
_Column = Annotated[str | None, Option(metavar="HEADER", help="The file's header for this column.")]
_Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The file's code page, if it is not Windows-1252.")
]


def _fit_file(
    path: Path,
    floor: str | None,
    columns: dict[str, str | None],
    encoding: str | None,
    **options: Any,
) -> "gq.Estimate":
    named = {role: header for role, header in columns.items() if header is not None}
    given = {name: value for name, value in options.items() if value is not None}
    counts = gq.read_counts(path, columns=named, encoding=encoding)
    return gq.fit(counts, floor=0.5 if floor is None else flags.number("--floor", floor), **given)


def _reported(result: "gq.Estimate", path: Path | None) -> "gq.Estimate":
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        result.save_report(path)
        print(f"Wrote {path}")
    return result


def fit(
    source: Annotated[
        Path, Argument(metavar="COUNTS", help="A CSV, TSV or JSON file, or a run's folder.")
    ],
    eta: flags.Eta = None,
    floor: _Floor = None,
    readout: flags.Readout = None,
    confidence: flags.Confidence = 0.95,
    known_range: flags.Range = None,
    depth_column: _Column = None,
    shots_column: _Column = None,
    hits_column: _Column = None,
    device_column: _Column = None,
    encoding: _Encoding = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write report.html here.")] = None,
    as_json: flags.Json = False,
) -> None:
    """Fit counts that are already measured. By default, each device's noise is fitted too."""

    def work() -> Any:
        options = {
            "eta": flags.per_device("--eta", eta),
            "readout": flags.per_device("--readout", readout),
            "amplitude_range": flags.amplitude_range(known_range),
        }
        if not source.is_dir():
            columns = {
                "depth": depth_column,
                "shots": shots_column,
                "hits": hits_column,
                "device": device_column,
            }
            result = _fit_file(source, floor, columns, encoding, confidence=confidence, **options)
        elif eta or readout or known_range or floor or confidence != 0.95:
            raise InputError(
                "A run is fitted as it was planned: for other options, fit "
                f"{source / 'counts.csv'}."
            )
        else:
            result = gq.merge(source)
        return _reported(result, out and out / "report.html")

    flags.show(work, as_json)


def compare(
    source: Annotated[
        Path,
        Argument(
            metavar="FILE", help="A circuit (.qasm) to run, a file of counts, or a run's folder."
        ),
    ],
    objective: flags.Objective = None,
    good: flags.Good = None,
    backend: flags.Backends = None,
    shots: Annotated[int, Option(help="The shots at each depth.")] = 400,
    max_depth: flags.MaxDepth = None,
    floor: _Floor = None,
    readout: flags.Readout = None,
    confidence: flags.Confidence = 0.95,
    seed: flags.Seed = None,
    out: flags.Out = None,
    max_cost: flags.MaxCost = None,
    as_json: flags.Json = False,
) -> None:
    """Measure each device's noise, and test the depolarizing model on it."""

    def work() -> Any:
        losses = flags.per_device("--readout", readout)
        if source.is_dir():
            return gq.merge(source)
        if not backend and not source.suffix.lower().startswith(".qasm"):
            result = _fit_file(source, floor, {}, None, confidence=confidence, readout=losses)
            return _reported(result, out and out / "report.html")
        if floor is not None:
            raise InputError(
                "--floor is for counts: a circuit's floor follows from its good strings."
            )
        return gq.compare(
            flags.problem_of(source, objective, good),
            backend or "model",
            shots=shots,
            max_depth=max_depth,
            confidence=confidence,
            readout=losses,
            seed=seed,
            out=out,
            max_cost=max_cost,
        )

    flags.show(work, as_json)


def report(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="A run's folder, or several to merge.")
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The page. Default: report.html in the first folder."),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Write one self-contained HTML page about a run. For a file of counts, use fit --out."""
    flags.show(lambda: _reported(gq.merge(folders), out or folders[0] / "report.html"), as_json)
