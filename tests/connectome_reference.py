"""The connectome model in the paper's own units (pF, pS, fA, mV), solved by SciPy's BDF.

It shares only the tables with the code under test.
"""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import expit

from embodied_worm.assets import read_table

NEURONS = read_table("connectome/neurons.csv")
NAMES = [neuron["name"] for neuron in NEURONS]
REVERSAL = np.array([-45.0 * (neuron["sign"] == "inhibitory") for neuron in NEURONS])
SIZE = len(NAMES)
MOTOR = [i for i, neuron in enumerate(NEURONS) if neuron["class"] in ("DB", "DD", "VB", "VD")]


class Reference:
    def __init__(self, currents, ablated=()):
        contacts = {"chemical": np.zeros((SIZE, SIZE)), "gap": np.zeros((SIZE, SIZE))}
        for row in read_table("connectome/wiring.csv"):
            if row["pre"] not in ablated and row["post"] not in ablated:
                place = NAMES.index(row["post"]), NAMES.index(row["pre"])
                contacts[row["type"]][place] = 100.0 * int(row["count"])
        chemical, gap = contacts["chemical"], contacts["gap"]
        passive = np.diag(10 + gap.sum(axis=1)) - gap
        self.inflow = 10 * -35.0 + 100 * np.array([currents.get(name, 0.0) for name in NAMES])
        self.thresholds = np.linalg.solve(
            passive + np.diag(chemical.sum(axis=1) / 11), self.inflow + chemical @ REVERSAL / 11
        )
        self.equilibrium = np.concatenate([self.thresholds, np.full(SIZE, 1 / 11)])
        self.passive, self.chemical = sparse.csr_array(passive), sparse.csr_array(chemical)

    def rates(self, _, state):
        voltage, activity = state.reshape(2, SIZE)
        synaptic = (self.chemical @ activity) * voltage - self.chemical @ (activity * REVERSAL)
        phi = expit(0.125 * (voltage - self.thresholds))
        return np.concatenate(
            [self.inflow - self.passive @ voltage - synaptic, phi * (1 - activity) - 5 * activity]
        )

    def jacobian(self, _, state):
        voltage, activity = state.reshape(2, SIZE)
        phi, diagonal = expit(0.125 * (voltage - self.thresholds)), sparse.diags_array
        by_voltage = -self.passive - diagonal(self.chemical @ activity)
        by_activity = self.chemical @ diagonal(REVERSAL) - diagonal(voltage) @ self.chemical
        opening = diagonal(0.125 * phi * (1 - phi) * (1 - activity))
        return sparse.block_array([[by_voltage, by_activity], [opening, diagonal(-phi - 5)]])

    def solve(self, state, seconds, tolerance=1e-7):
        """Return the state every 10 ms, both ends included."""
        times = np.linspace(0, seconds, round(100 * seconds) + 1)
        options = {"jac": self.jacobian, "rtol": tolerance, "atol": tolerance / 10}
        return solve_ivp(self.rates, (0, seconds), state, "BDF", times, **options).y.T
