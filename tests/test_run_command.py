import subprocess
import sys

import pytest

from embodied_worm import (
    Simulation,
    load_model,
    measure_gait,
    prepare,
    read_track,
    save_model,
    track_figure,
)
from embodied_worm.cli.main import COMMANDS


def test_the_saved_track_has_the_reported_gait_and_the_neurons(worm, tmp_path):
    out = tmp_path / "un été.wcon"
    result = worm("run", "--seconds", 30, "--out", out, "--plot", tmp_path / "a.png", "--json").json
    track = read_track(out)
    gait = measure_gait(track.between(15, None))
    for name in ("frequency_hz", "wavelength", "speed", "peak_curvature"):
        assert result[name] == pytest.approx(getattr(gait, name), rel=0.01)
    assert len(track.times) == 751
    assert {"VB1", "DA11", "AVB", "dorsal"} <= set(track.traces)
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_the_plot_shows_what_the_worm_can_bump_into():
    simulation = prepare(arena="posts")
    path = track_figure(simulation.run(1)).axes[0]
    assert [(*post.center, post.radius) for post in path.patches] == list(simulation.arena.posts)
    assert max(path.get_ylim()) < 1  # the view stays on the worm, far inside the dish


def test_a_still_worm_has_no_frequency(worm):
    result = worm("run", "--command", "off", "--engine", "compiled", "--json").json
    assert result["frequency_hz"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["crawll"], "Did you mean 'crawl'"),
        (["missing.toml"], "no model file missing.toml"),
        (["--seed", "-1"], "from 0 to 4294967295,"),
        (["--engine", "pymonk"], "Did you mean 'pymunk'"),
        (["--medium", "watr"], "Did you mean 'water'"),
        (["--medium", "-1"], "viscosity must be from"),
        (["--drag", 0, 1], "drag_along must be a number from"),
        (["--drag", 1, 1, "--medium", "agar"], "Give one of them"),
        (["--command", "tuch"], "Did you mean 'touch'"),
        (["--set", "bending_modulos=1"], "Did you mean 'bending_modulus'"),
        (["--set", "links=500"], "from 4 to 200"),
        (["--set", "links"], "NAME=VALUE"),
        (["--ablate", "AVX"], "unknown cell 'AVX'"),
        (["--stimulate", "AVB=lots"], "current into AVB must be a number"),
        (["--stimulus", "nose@1"], "unknown stimulus 'nose'"),
        (["--stimulus", "head"], "head@10"),
        (["--seconds", 1e6], "24 hours"),
        (["--seconds", "nan"], "seconds must be"),
        (["--dt", 0], "dt must be a number from"),
        (["--seed", -1], "seed must be"),
        (["--arena", "dish", "--engine", "compiled"], "no contacts"),
        (["--out", "track.txt"], "must end in"),
        (["--secnds", 3], "--seconds"),
    ],
)
def test_bad_input_exits_2_with_one_message(worm, arguments, message):
    outcome = worm("run", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_divergence_is_one_message(worm):
    outcome = worm("run", "wave", "--set", "amplitude=100", "--medium", "water")
    assert outcome.code == 1
    assert "diverged at t = " in outcome.err


def test_an_input_is_never_overwritten(worm, tmp_path):
    save_model(load_model(), path := tmp_path / "model.csv")
    assert "also an input" in worm("run", path, "--out", path).err
    assert load_model(path) == load_model()


def test_ctrl_c_keeps_the_track_so_far(worm, tmp_path, monkeypatch):
    run = Simulation.run

    def interrupted(self, *arguments, **options):
        if self.time >= 4:
            raise KeyboardInterrupt
        return run(self, *arguments, **options)

    monkeypatch.setattr(Simulation, "run", interrupted)
    assert worm("run", "--engine", "compiled", "--out", tmp_path / "a.wcon").code == 130
    assert read_track(tmp_path / "a.wcon").duration == 4


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(worm, command):
    assert f"Example: worm {command}" in " ".join(worm(command, "--help").out.split())


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], "numpy"), (["run", "--seconds", "1"], "pygame")],
)
def test_only_what_is_needed_is_imported(arguments, unwanted):
    program = (
        "import atexit, sys; from embodied_worm.cli.main import main;"
        f"atexit.register(lambda: print({unwanted!r} in sys.modules)); main({arguments!r})"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert done.stdout.split()[-1] == "False"
