"""`worm search`."""

from pathlib import Path
from typing import Annotated

import typer

from embodied_worm.cli import search_options as shared
from embodied_worm.cli.options import Set
from embodied_worm.cli.output import Json

_STAGES = "segment, pair, crawl, swim-crawl, premotor, tap or touch. [default: the first three]"


def search(
    out: shared.Out,
    stage: Annotated[str | None, typer.Argument(metavar="[STAGE]", help=_STAGES)] = None,
    start: shared.Start = None,
    optimizer: shared.Optimizer = None,
    evals: shared.Evals = None,
    seed: shared.Seed = None,
    runs: shared.Runs = None,
    population: shared.Population = None,
    changes: Set = None,
    free: shared.Free = None,
    fix: shared.Fix = None,
    target: shared.Target = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Your own behavioural table, for a command circuit."),
    ] = None,
    settings_file: shared.SettingsFile = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: Json = False,
) -> None:
    """Search for parameters that make a worm crawl, or for a circuit's synapse signs.

    With no stage, it goes from random parameters to a crawling worm: one segment, a lagged pair,
    then the whole worm in its body. The winner is DIR/best.toml, which `worm watch` opens.

    Example: worm search --out my-worm
    """
    from embodied_worm.search.running import searching
    from embodied_worm.search.stages import named_stages

    settings = shared.settings_from(
        settings_file,
        stage=stage,
        start=start,
        table=table,
        optimizer=optimizer,
        evals=evals,
        seed=seed,
        runs=runs,
        population=population,
        set=changes,
        free=free,
        fix=fix,
        targets=target,
        workers=workers,
        scheduler=scheduler,
    )
    stages = named_stages(settings.stage)
    command = f"worm search {stages[0].name}" if settings.stage else "worm search"
    with searching(stages, settings, out, command) as result:
        shared.print_result(result, out, as_json)
