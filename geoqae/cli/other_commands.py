"""The commands integrate, check, backends and reproduce."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import geoqae as gq
from geoqae.cli import flags


def integrate(
    expression: Annotated[
        str,
        Argument(
            help="f of x, y and z, as in 'max(x - 1, 0)'. Put one that starts with - in brackets."
        ),
    ],
    distribution: Annotated[
        list[str],
        Option(
            "--distribution",
            "-d",
            metavar="TEXT",
            help="'norm(0, 1)' or any of scipy.stats, 'interval(0, 1)', 'table([0, 1], [3, 1])' or "
            "'lognormal(MEAN, COV)'; repeat for independent variables.",
        ),
    ],
    goal: flags.GoalFlags,
    noise: flags.NoiseFlags,
    running: flags.RunFlags,
    tolerance: Annotated[
        float | None, Option(help="The whole error, in the units of f. Default: 0.001.")
    ] = None,
    qubits: Annotated[
        int | None, Option(help="The qubits of the grid. Default: the fewest that suffice.")
    ] = None,
    limits: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="The grid's range, as in '-10*pi,10*pi'.")
    ] = None,
) -> "gq.Integral":
    """Estimate the expectation of an expression."""
    from geoqae.montecarlo.expressions import parse_function, parse_value

    laws = [parse_value(text) for text in distribution]
    with running.keywords() as keywords:
        return gq.integrate(
            parse_function(expression),
            laws if len(laws) > 1 else laws[0],
            qubits=qubits,
            tolerance=tolerance,
            limits=None if limits is None else parse_value(limits),
            **goal.keywords(),
            **noise.keywords(),
            **keywords,
        )


@dataclass(frozen=True)
class _Output:
    """A result that is not one of the library's own values."""

    text: str
    data: dict[str, Any]

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        return self.data


def check(
    backend: Annotated[str, Argument(metavar="BACKEND", help="A backend string.")],
    problem: flags.ProblemFlags,
    file: Annotated[
        Path | None, Argument(metavar="[FILE.qasm]", help="A circuit to compile for it.")
    ] = None,
) -> _Output:
    """Try a backend's credentials, access, status, prices and compilation. Nothing is bought."""
    from geoqae.reporting.summary import Summary
    from geoqae.reporting.terminal import as_text
    from geoqae.runs.preflight import preflight

    if file is None:
        flags.refuse("needs a circuit: give its OpenQASM file", **vars(problem))
    found = preflight(backend, None if file is None else problem.problem(file))
    return _Output(as_text(Summary("", list(found.items()))), found)


def backends() -> _Output:
    """List the backend strings, and what each needs."""
    from geoqae.backends.options import COMMON
    from geoqae.backends.registry import available
    from geoqae.reporting.summary import Summary, Table
    from geoqae.reporting.terminal import as_text

    found = available()
    rows = [
        [
            row["backend"],
            row["description"] + (f" (needs {row['install']})" if row["install"] else ""),
        ]
        for row in found
    ]
    tables = [Table("Backends", ["string", "what runs"], rows)]
    options = (f"Options on any backend, as in model,eta=0.01: {', '.join(COMMON)}.",)
    text = as_text(Summary("", [], tables, options))
    return _Output(text, {"backends": found, "options": list(COMMON)})


def reproduce(
    quick: Annotated[bool, Option("--quick", help="Fewer trials: under two minutes.")] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the figures go.")] = Path(
        "reproduction"
    ),
    seed: Annotated[int, Option(help="The seed of all trials.")] = 0,
    scheduler: flags.Scheduler = None,
) -> _Output:
    """Recompute the paper's tables and draw its figures, ours beside the published values."""
    from geoqae.reporting.paper_figures import comparison_tables, draw_figures
    from geoqae.reporting.summary import Summary
    from geoqae.reporting.terminal import as_text
    from geoqae.theory.reproduction import Reproduction

    out.mkdir(parents=True, exist_ok=True)
    with flags.cluster(scheduler) as executor:
        runs = Reproduction(quick, seed, executor)
        tables = runs.tables()
        figures = [str(path) for path in draw_figures(runs, out)]
    cells = {title: [cell._asdict() for cell in table] for title, table in tables.items()}
    facts = [("cells", "ours (published)"), ("figures", ", ".join(figures))]
    text = as_text(Summary("", facts, comparison_tables(tables)))
    return _Output(text, {"format_version": 1, "tables": cells, "figures": figures})
