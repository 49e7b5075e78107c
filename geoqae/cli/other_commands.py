"""The commands integrate, backends and reproduce."""

import json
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
    tolerance: Annotated[
        float | None, Option(help="The whole error, in the units of f. Default: 0.001.")
    ] = None,
    qubits: Annotated[
        int | None, Option(help="The qubits of the grid. Default: the fewest that suffice.")
    ] = None,
    limits: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="The grid's range, as in '-10*pi,10*pi'.")
    ] = None,
    backend: flags.Backends = None,
    epsilon: flags.Epsilon = None,
    confidence: flags.Confidence = 0.95,
    queries: flags.Queries = None,
    dollars: flags.Dollars = None,
    max_depth: flags.MaxDepth = None,
    aim: flags.Aim = None,
    schedule: flags.Rungs = None,
    eta: flags.Eta = None,
    readout: flags.Readout = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    max_cost: flags.MaxCost = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Estimate the expectation of an expression."""

    def work() -> Any:
        from geoqae.montecarlo.expressions import parse_function, parse_value

        laws = [parse_value(text) for text in distribution]
        options = flags.goal_of(
            schedule,
            None,
            epsilon=epsilon,
            confidence=confidence,
            queries=queries,
            dollars=dollars,
            max_depth=max_depth,
            aim=aim,
        )
        options |= {
            "eta": flags.per_device("--eta", eta),
            "readout": flags.per_device("--readout", readout),
        }
        with flags.cluster(scheduler) as executor:
            return gq.integrate(
                parse_function(expression),
                laws if len(laws) > 1 else laws[0],
                qubits=qubits,
                tolerance=tolerance,
                limits=None if limits is None else parse_value(limits),
                backends=backend or "model",
                seed=seed,
                out=out,
                max_cost=max_cost,
                executor=executor,
                **options,
            )

    flags.show(work, as_json)


def backends(as_json: flags.Json = False) -> None:
    """List the backend strings, and what each needs."""
    from geoqae.backends.options import COMMON
    from geoqae.backends.registry import available
    from geoqae.reporting.tables import Summary, Table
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
    print(
        json.dumps({"backends": found, "options": list(COMMON)})
        if as_json
        else as_text(Summary("", [], tables, options))
    )


def reproduce(
    quick: Annotated[bool, Option("--quick", help="Fewer trials: under two minutes.")] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the figures go.")] = Path(
        "reproduction"
    ),
    seed: Annotated[int, Option(help="The seed of all trials.")] = 0,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Recompute the paper's tables and draw its figures, ours beside the published values."""
    from geoqae.reporting.paper_figures import comparison_tables, draw_figures
    from geoqae.reporting.tables import Summary
    from geoqae.reporting.terminal import as_text
    from geoqae.theory.reproduction import Reproduction

    out.mkdir(parents=True, exist_ok=True)
    with flags.cluster(scheduler) as executor:
        runs = Reproduction(quick, seed, executor)
        tables, figures = runs.tables(), [str(path) for path in draw_figures(runs, out)]
    if as_json:
        cells = {title: [cell._asdict() for cell in table] for title, table in tables.items()}
        print(json.dumps({"format_version": 1, "tables": cells, "figures": figures}))
    else:
        facts = [("cells", "ours (published)"), ("figures", ", ".join(figures))]
        print(as_text(Summary("", facts, comparison_tables(tables))))
