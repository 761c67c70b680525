"""The options and the output that `worm search` and `worm fit` share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from embodied_worm.cli.output import print_json, print_table

if TYPE_CHECKING:
    from embodied_worm.search.results import SearchResult
    from embodied_worm.search.settings import Settings

Out = Annotated[
    Path,
    typer.Option(metavar="DIR", help="The search's folder. The same command on it resumes."),
]
Start = Annotated[
    str | None, typer.Option(metavar="MODEL", help="The preset or model file to start from.")
]
Optimizer = Annotated[
    str | None,
    typer.Option(
        "--optimizer",
        "--optimiser",
        metavar="cma|hill|de",
        help="CMA-ES, the hill climber or differential evolution.",
    ),
]
Evals = Annotated[
    int | None,
    typer.Option(metavar="N", help="Candidates to score in all. A larger N continues a search."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Decides the result. [default: 0]")]
Runs = Annotated[
    int | None,
    typer.Option(metavar="N", help="Independent runs or islands. Each can keep one worker busy."),
]
Population = Annotated[
    int | None,
    typer.Option(metavar="N", help="Candidates in a generation; fastest as a multiple of 32."),
]
Free = Annotated[
    list[str] | None,
    typer.Option(
        "--free",
        "--bound",
        metavar="NAME[=LOW:HIGH]",
        help="Search a parameter too, or between other bounds. Repeatable.",
    ),
]
Fix = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME[=VALUE]",
        help="Do not search a parameter. '*' fixes all that are not freed. Repeatable.",
    ),
]
Target = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Change what the fitness aims at. Repeatable."),
]
SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", metavar="FILE", help="A TOML file of these options."),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes on this machine. [default: all cores]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
]


def settings_from(file: Path | None, **options: Any) -> "Settings":
    """Return the settings in `file`, overridden by the options that were given."""
    from embodied_worm.search.settings import Settings, read_settings

    return (read_settings(file) if file else Settings()).updated(options)


def print_result(
    result: "SearchResult", out: Path, as_json: bool, extra: Mapping[str, Any] | None = None
) -> None:
    """Draw a search's figures and print its result. `extra` is added to the JSON object."""
    from embodied_worm.viewer import search_figures

    search_figures.draw_search(out)
    last = list(result.stages.values())[-1]
    if as_json:
        stages = [
            {
                "name": name,
                "evaluations": finding.evaluations,
                "simulated_seconds": finding.simulated_seconds,
                "best_fitness": finding.verdict.fitness,
                "good": finding.verdict.good,
            }
            for name, finding in result.stages.items()
        ]
        print_json(
            {
                **last.verdict.figures,
                **last.tables,
                "evaluations": result.evaluations,
                "simulated_seconds": result.simulated_seconds,
                "best_fitness": result.best_fitness,
                "good": result.good,
                "factors": last.verdict.factors,
                "model": out / "best.toml",
                "stages": stages,
                **(extra or {}),
            }
        )
        return
    for name, rows in last.tables.items():
        _print_rows(out / f"{name}.csv", rows)
    print_table(
        [
            ("fitness", result.best_fitness),
            *last.verdict.figures.items(),
            ("evaluations", f"{result.evaluations:,}"),
            ("simulated seconds", result.simulated_seconds),
            ("best model", out / "best.toml"),
        ]
    )


def _print_rows(path: Path, rows: Sequence[Mapping[str, Any]], most: int = 40) -> None:
    print(f"{path}:" if len(rows) <= most else f"{path}: {len(rows):,} rows")
    if 0 < len(rows) <= most:
        print_table([[row.get(column) for column in rows[0]] for row in rows], list(rows[0]))
    print()
