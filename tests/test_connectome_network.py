"""The network against its paper, independently computed values, closed forms and SciPy."""

import numpy as np
import pytest
from connectome_reference import MOTOR, SIZE, Reference
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import expit

from embodied_worm.controllers.connectome import (
    Current,
    Network,
    NetworkParameters,
    Wiring,
    ablation_screen,
    compare_modes,
    hopf_onset,
    iv_curve,
    spectrum,
    svd_modes,
)
from embodied_worm.controllers.connectome.integrator import _sigmoid
from embodied_worm.controllers.connectome.wiring import CELLS, INDEX
from embodied_worm.errors import InputError

PLM = {"PLML": 2e4, "PLMR": 2e4}
NOTHING = np.zeros((SIZE, SIZE))


@pytest.fixture(scope="module")
def healthy():
    return svd_modes(Network(stimulate=PLM).run(10))


def test_rest_and_thresholds():
    cells = [INDEX[cell] for cell in ("PLML", "AVAL", "AVBL", "DB1")]
    network = Network()
    assert np.abs(network.run(1).displacements).max() < 1e-9
    assert network.voltages[cells] == approx([-5.4728, -2.9768, -3.0470, -3.4232], abs=0.001)
    network.stimulate(PLM)
    thresholds = network.voltages - network.displacements
    assert thresholds[cells] == approx([8360.606, 98.784, 56.016, 78.552], abs=0.01)


def test_spectrum_and_onset():
    network = Network(stimulate=PLM)
    assert spectrum(network, 0)[0] == approx(-4.554, abs=0.01)
    assert spectrum(network, 1e4)[0] == approx(-1.112 + 3.351j, abs=0.01)
    assert spectrum(network)[0] == approx(3.436 + 6.625j, abs=0.01)
    assert hopf_onset(network) == approx((12442, 4.165), rel=0.001)


def test_two_modes_hold_the_published_energy(healthy):
    assert len(healthy.cells) == 37
    assert healthy.energy[:2] == approx([61.86, 37.36], abs=1.5)
    assert healthy.energy[:2] == approx([61.88, 37.59], abs=0.05)


def test_the_limit_cycle():
    network = Network(stimulate=PLM)
    network.advance(150)
    modes = svd_modes(network.run(12.09))  # ten cycles
    assert modes.energy[:2] == approx([61.09, 38.15], abs=0.3)
    assert (modes.period, modes.peak_to_peak) == approx((1.209, 10.9), rel=0.01)
    network.stimulate({})
    network.advance(1)
    assert np.abs(network.displacements[MOTOR]).max() < 0.01


@pytest.mark.parametrize(
    ("current", "period", "size"),
    [(1.3e4, 1.460, 1.5), (1.5e4, 1.328, 4.0), (3e4, 1.223, 27.5), (5e4, 1.336, 52.7)],
)
def test_the_cycle_at_other_currents(current, period, size):
    network = Network(stimulate={"PLM": current})
    network.advance(40)
    modes = svd_modes(network.run(10))
    assert (modes.period, modes.peak_to_peak) == approx((period, size), rel=0.03)


@pytest.mark.parametrize("current", [1e4, 1.2e4, 1e5])
def test_a_dying_oscillation_is_no_rhythm(current):
    assert svd_modes(Network(stimulate={"PLM": current}).run(15)).period is None


def test_ablation_metrics(healthy):
    effects = ablation_screen(Network(stimulate=PLM), ["AIZR", "AVA", "AVB", "PVC", "PLM"])
    assert list(effects) == ["PLM", "PVC", "AVB", "AVA", "AIZR"]
    assert effects["AIZR"][:2] == approx((0.001, 1.000), abs=0.002)
    assert effects["AVA"][:2] == approx((0.070, 0.885), abs=0.002)
    assert effects["AVB"][:2] == approx((0.478, 0.318), abs=0.002)
    assert effects["PVC"][:2] == approx((0.535, 0.145), abs=0.002)
    assert effects["AVB"].modes.period == approx(1.17, abs=0.01)
    assert not effects["PLM"].modes.energy.any()
    assert compare_modes(healthy, healthy)[:2] == approx((0, 1))


def test_the_integrator_converges_on_scipy_at_second_order():
    exact = Reference(PLM).solve(Reference({}).equilibrium, 10, 1e-8)[:-1, MOTOR]

    def error(**step):
        voltages = Network(NetworkParameters(**step), stimulate=PLM).run(10).voltages
        return np.abs(voltages[:, MOTOR] - exact)[100:].max()

    assert error() < 0.05
    assert error(network_step=0.0005) < error(network_step=0.001) / 3.5


def test_changes_in_mid_run_agree_with_scipy():
    """These changes move some cells by volts, so the step is a quarter of the usual one."""
    network, state = Network(NetworkParameters(network_step=1 / 2400)), Reference({}).equilibrium
    for currents, ablated in [(PLM, ()), (PLM, ("AVAL", "AVAR")), ({"ASHR": -3e3}, ("DVA",))]:
        network.stimulate(currents)
        network.ablate(ablated)
        network.advance(0.8)
        state = Reference(currents, ablated).solve(state, 0.8)[-1]
        kept = [INDEX[cell] for cell in CELLS if cell not in ablated]
        assert network.voltages[kept] == approx(state[kept], abs=0.1)
        assert network.voltages[MOTOR] == approx(state[MOTOR], abs=0.005)


def test_a_lone_cell_charges_like_a_capacitor_under_a_square_wave():
    network = Network(wiring=Wiring(NOTHING, NOTHING), stimulate={"ASHR": "3@0.1+0.2/0.5"})
    run = network.run(1.5)
    edges = [(0.1 + 0.5 * k + lag, sign) for k in range(3) for lag, sign in ((0, 1), (0.2, -1))]
    charge = sum(sign * -np.expm1(-np.maximum(run.times - t, 0) / 0.1) for t, sign in edges)
    assert run.voltages[:, INDEX["ASHR"]] == approx(-35 + 30 * charge, abs=0.005)


@given(st.lists(st.floats(0, 0.02), max_size=12))
def test_the_result_does_not_depend_on_how_time_is_divided(pieces):
    whole, divided = (Network(stimulate={"PLM": Current(2e4, 0.01, 0.013, 0.03)}) for _ in "ab")
    whole.advance(sum(pieces))
    for piece in pieces:
        divided.advance(piece)
    assert divided.voltages == approx(whole.voltages, abs=1e-6)


@pytest.mark.parametrize("amount", [1e6, -1e6])
def test_the_largest_current_into_every_cell_stays_bounded(amount):
    run = Network(stimulate={",".join(CELLS): amount}).run(2)
    assert np.abs(run.voltages).max() < abs(amount) / 0.1 + 45  # what the leak alone allows


def test_the_sigmoid():
    for x in [-1e300, *np.linspace(-45, 45, 181), 1e300]:
        assert _sigmoid.py_func(x) == approx(expit(x), abs=1e-11)


def test_an_iv_curve_of_two_cells_matches_its_closed_form():
    chemical, voltages = NOTHING.copy(), np.linspace(-80, 20, 6)
    chemical[1, 0], chemical[0, 1] = 10, 1
    rest_a, rest_b = (-3.5 / (0.1 + count / 11) for count in (1, 10))

    def activity(displacement):
        return expit(displacement / 8) / (expit(displacement / 8) + 5)

    b = -3.5 / (0.1 + 10 * activity(voltages - rest_a))
    picoamperes = 0.01 * (voltages + 35) + 0.1 * activity(b - rest_b) * voltages
    ours = iv_curve(Network(wiring=Wiring(chemical, NOTHING)), CELLS[0], voltages)
    assert ours == approx(picoamperes, abs=1e-4)


def test_spread_perturbs_everything_within_its_bounds():
    nominal, varied = Network().equations, Network(NetworkParameters(spread=0.2)).equations
    assert np.array_equal(varied.gap, varied.gap.T)
    for name in nominal.__dataclass_fields__:
        before, after = getattr(nominal, name), getattr(varied, name)
        change = np.abs(after[before != 0] / before[before != 0] - 1)
        assert 0.15 < change.max() <= 0.2, name


@pytest.mark.parametrize("text", ["20000", "-1e+06@1", "5@0+0.5", "5@1e-05+1e+06/2e+06"])
def test_a_current_is_written_as_it_is_read(text):
    assert str(Current.of(text)) == text


@pytest.mark.parametrize("text", ["", "much", "nan", "2e7", "1@", "1@-1", "1@0+2/1", "1@0+1e-4"])
def test_a_bad_current_is_refused_and_changes_nothing(text):
    network = Network(stimulate=PLM)
    with pytest.raises(InputError):
        network.stimulate({"AVA": text})
    assert list(network.currents) == list(PLM)
