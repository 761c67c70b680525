"""Presets and data tables. Each file, or the README beside it, gives its origin."""

import csv
from pathlib import Path

__all__: list[str] = []

FOLDER = Path(__file__).parent


def read_table(name: str) -> list[dict[str, str]]:
    """Return the rows of a shipped CSV table, such as "tap/cells.csv"."""
    with (FOLDER / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
