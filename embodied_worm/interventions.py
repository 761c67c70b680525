"""What an experimenter does to a running worm: touches, ablations and currents."""

import bisect
from collections.abc import Iterable, Mapping

from embodied_worm.cells import split_names, with_single_cells
from embodied_worm.circuits import Circuit, CommandCircuit, MotorCircuit, Touch
from embodied_worm.errors import InputError, choose
from embodied_worm.parameters import Spec

TOUCH_DURATION = 0.3  # s, the tap of Wicks, Roehrig and Rankin 1996
_PLACES = {"head": Touch(head=True), "tail": Touch(tail=True), "tap": Touch(True, True)}
_TIME = Spec(float, "s", "", "", 0, 1e9)
_CURRENT = Spec(float, "", "", "", -1e9, 1e9)


def _checked(where: str, time: float | str) -> tuple[str, float]:
    return choose("stimulus", where, _PLACES), float(_TIME.convert("a stimulus's time", time))


def parse_stimulus(text: str) -> tuple[str, float]:
    """Return the place and time in a text such as "head@10"."""
    where, mark, time = text.partition("@")
    if not mark:
        raise InputError(f"a stimulus is head, tail or tap with a time, as head@10, not {text!r}.")
    return _checked(where, time)


class Touches:
    """Touches to come and in progress."""

    def __init__(self) -> None:
        self._queue: list[tuple[float, Touch]] = []

    def add(self, where: str, time: float) -> None:
        where, time = _checked(where, time)
        bisect.insort(self._queue, (time - 1e-9, _PLACES[where]))

    def felt(self, time: float, contact: Touch) -> Touch:
        """Return what the touch cells feel at `time`, given what the worm has just run into."""
        if contact.head or contact.tail:
            bisect.insort(self._queue, (time - 1e-9, contact))
        while self._queue and self._queue[0][0] + TOUCH_DURATION <= time:
            del self._queue[0]
        for start, touch in self._queue:
            if start > time:
                break
            contact = Touch(contact.head or touch.head, contact.tail or touch.tail)
        return contact


class Interventions:
    """Ablations and currents by name. They outlast a change of circuit wherever the name does."""

    def __init__(self) -> None:
        self._ablations: dict[str, bool] = {}  # in the order given: a later name overrides
        self._currents: dict[str, float] = {}
        self._circuits: list[tuple[Circuit, dict[str, tuple[str, ...]]]] = []

    def attach(self, motor: MotorCircuit, command: CommandCircuit) -> None:
        in_motor, in_command = with_single_cells(motor.classes), with_single_cells(command.classes)
        if command.stands_in:
            in_command = {name: c for name, c in in_command.items() if name not in in_motor}
        self._circuits = [(motor, in_motor), (command, in_command)]
        self._apply()

    def _known(self, name: str) -> str:
        # A long list is cut short in the message, so the classes come first.
        classes = [known for circuit, _ in self._circuits[::-1] for known in circuit.classes]
        cells = [known for _, names in self._circuits for known in names]
        return choose("cell", name, dict.fromkeys(classes + cells))

    def ablate(self, names: str | Iterable[str], removed: bool) -> None:
        for name in [self._known(name) for name in split_names(names)]:
            self._ablations.pop(name, None)
            self._ablations[name] = removed
        self._apply()

    def stimulate(self, currents: Mapping[str, float | str]) -> None:
        checked = {
            self._known(name): float(_CURRENT.convert(f"the current into {name}", amount))
            for names, amount in currents.items()
            for name in split_names(names)
        }
        before = self._currents
        self._currents = {n: a for n, a in before.items() if n not in checked} | checked
        try:
            self._apply()
        except InputError:  # a circuit refused the current
            self._currents = before
            raise

    def _apply(self) -> None:
        for circuit, names in self._circuits:
            gone = dict.fromkeys(circuit.ablated, True)
            gone |= {c: on for name, on in self._ablations.items() for c in names.get(name, ())}
            if (ablated := frozenset(c for c, on in gone.items() if on)) != circuit.ablated:
                circuit.ablate(ablated)
            currents = dict(circuit.stimulated)
            currents |= {c: a for name, a in self._currents.items() for c in names.get(name, ())}
            if (currents := {c: a for c, a in currents.items() if a}) != circuit.stimulated:
                circuit.stimulate(currents)
