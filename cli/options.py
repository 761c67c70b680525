"""Options that several commands share, and their parsing."""

from collections.abc import Iterable
from typing import Annotated

import typer

from embodied_worm.errors import InputError

Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable."),
]
Ablate = Annotated[
    list[str] | None,
    typer.Option(metavar="CELLS", help="Remove classes or cells, such as AVB,PVC."),
]
Stimulate = Annotated[
    list[str] | None,
    typer.Option(metavar="CELL=AMOUNT", help="Put a current into a class or cell. Repeatable."),
]


def assignments(texts: Iterable[str] | None, option: str) -> dict[str, str]:
    """Return {name: value} from repeated NAME=VALUE options."""
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
        pairs[name] = value
    return pairs
