"""Names of neurons and of their classes."""

from collections.abc import Iterable, Mapping

from embodied_worm.errors import choose

Classes = Mapping[str, tuple[str, ...]]


def group_by_class(cells: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Group numbered cells (VB1, VB2) and left-right pairs (AVBL, AVBR) under their class."""
    cells = tuple(cells)
    classes: dict[str, tuple[str, ...]] = {}
    for cell in cells:
        paired = cell[-1] in "LR" and {cell[:-1] + "L", cell[:-1] + "R"} <= set(cells)
        name = cell[:-1] if paired else cell.rstrip("0123456789") or cell
        classes[name] = (*classes.get(name, ()), cell)
    return classes


def with_single_cells(classes: Classes) -> dict[str, tuple[str, ...]]:
    """Return every name a user may give, class or cell, with the cells that it stands for."""
    singles = {cell: (cell,) for cells in classes.values() for cell in cells}
    return dict(classes) | {cell: own for cell, own in singles.items() if cell not in classes}


def split_names(names: str | Iterable[str]) -> list[str]:
    """Return the names in "AVB, PVC" or in a list of such texts."""
    texts = [names] if isinstance(names, str) else names
    return [name for text in texts for name in text.replace(",", " ").split()]


def find_cells(names: str | Iterable[str], classes: Classes) -> frozenset[str]:
    """Return the cells meant by class or cell names in any letter case."""
    known = with_single_cells(classes)
    return frozenset(c for name in split_names(names) for c in known[choose("cell", name, known)])
