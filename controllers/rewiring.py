"""The base of the command circuits that work out their network afresh after an intervention."""

from abc import abstractmethod
from collections.abc import Mapping

from embodied_worm.circuits import CommandCircuit


class RewiringCircuit(CommandCircuit):
    def ablate(self, cells: frozenset[str]) -> None:
        super().ablate(cells)
        self._rewire()

    def stimulate(self, currents: Mapping[str, float]) -> None:
        super().stimulate(currents)
        self._rewire()

    @abstractmethod
    def _rewire(self) -> None:
        """Take account of `ablated` and `stimulated` as they now are."""
