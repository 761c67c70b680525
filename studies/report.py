"""What a study returns. Each study module has `run(full: bool = False) -> Report`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Row:
    """One published figure or claim, beside ours."""

    name: str
    published: float | str
    ours: float | str | None
    ok: bool  # computed, by the tolerance that `note` states
    note: str = ""  # the tolerance, and for a miss the reason


@dataclass(frozen=True)
class Plot:
    name: str  # a file name without its suffix
    caption: str
    figure: "Figure"


@dataclass(frozen=True)
class Report:
    title: str
    citation: str
    rows: list[Row]
    plots: list[Plot]
