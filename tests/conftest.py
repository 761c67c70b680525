import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from embodied_worm.cli.main import main

os.environ["SDL_VIDEODRIVER"] = "dummy"
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

REAL = Path(__file__).parents[2] / "shared" / "real"
SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="session")
def real():
    """The folder of real recordings, which are not ours to ship."""
    folder = Path(os.environ.get("WORM_REAL_DATA", REAL))
    if not folder.is_dir():
        pytest.skip("no real recordings here: set WORM_REAL_DATA to their folder")
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def worm(capsys):
    """Run the `worm` command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
