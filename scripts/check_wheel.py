"""Build the wheel, see that it holds every source and asset, and run it away from the checkout."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = (
    "run --seconds 20 --out worm.wcon",
    "run swim-crawl --engine compiled --seconds 2 --command tap",
    "run connectome --seconds 2 --command premotor",
    "gait worm.wcon",
    "circuit touch",
    "search pair --evals 512 --workers 1 --out pair",
    "watch --seconds 0.2 --screenshot worm.png",
)
_MAIN = """
import sys
import embodied_worm.cli.main as main
assert main.__file__.startswith(sys.argv[1]), f"{main.__file__} is not the installed wheel's"
main.main(sys.argv[2:])
"""


def main() -> None:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    folders = settings["tool"]["setuptools"]["package-dir"]
    with tempfile.TemporaryDirectory(prefix="wheel é ") as scratch:
        source, site, work = (Path(scratch).resolve() / name for name in ("source", "site", "work"))
        ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info")
        shutil.copytree(ROOT, source, ignore=ignored)
        build = [sys.executable, "-m", "build", "--outdir", scratch, str(source)]
        subprocess.run(build, check=True, cwd=scratch, stdout=subprocess.DEVNULL)
        with zipfile.ZipFile(next(Path(scratch).glob("*.whl"))) as wheel:
            wheel.extractall(site)
        missing = [
            str(path.relative_to(source))
            for package, folder in folders.items()
            for path in (source / folder).rglob("*.*")
            if not site.joinpath(*package.split("."), path.relative_to(source / folder)).exists()
        ]
        if missing:
            sys.exit(f"the wheel lacks {', '.join(missing)}")
        work.mkdir()
        environment = os.environ | {"PYTHONPATH": str(site), "SDL_VIDEODRIVER": "dummy"}
        for command in COMMANDS:
            print(f"worm {command}", flush=True)
            program = [sys.executable, "-c", _MAIN, str(site), *command.split()]
            subprocess.run(
                program, check=True, cwd=work, env=environment, stdout=subprocess.DEVNULL
            )
    print("The wheel is whole.")


if __name__ == "__main__":
    main()
