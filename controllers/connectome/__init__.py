"""The whole-connectome model of Kunert, Shlizerman and Kutz (2014), and its analyses."""

from embodied_worm.controllers.connectome.currents import Current
from embodied_worm.controllers.connectome.equations import NetworkParameters
from embodied_worm.controllers.connectome.modes import ablation_screen, compare_modes, svd_modes
from embodied_worm.controllers.connectome.motor import ConnectomeParameters
from embodied_worm.controllers.connectome.network import Network
from embodied_worm.controllers.connectome.stability import hopf_onset, iv_curve, spectrum
from embodied_worm.controllers.connectome.wiring import Wiring, read_wiring

__all__ = [
    "ConnectomeParameters",
    "Current",
    "Network",
    "NetworkParameters",
    "Wiring",
    "ablation_screen",
    "compare_modes",
    "hopf_onset",
    "iv_curve",
    "read_wiring",
    "spectrum",
    "svd_modes",
]
