"""Writing, reading and measuring a long track, beside the standard library's json and csv.

Run: python benchmarks/reading.py
"""

import csv
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from embodied_worm.formats import read_track, write_track
from embodied_worm.gait import measure_gait
from embodied_worm.track import Track

FRAMES = 63_000  # of 49 points: about 60 MB


def crawl(frames: int) -> Track:
    times = np.arange(frames) / 25
    angles = 0.7 * np.sin(2 * np.pi * (np.linspace(0, 1, 49) / 0.65 - 0.4 * times[:, None]))
    line = np.cumsum(np.exp(1j * angles), axis=1) / 48 + 20 + 20j
    return Track(times, np.stack([line.real, line.imag], axis=-1))


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def plain_json(track: Track, path: Path) -> None:
    x, y = track.points.round(6).transpose(2, 0, 1).tolist()
    path.write_text(json.dumps({"t": track.times.tolist(), "x": x, "y": y}))


def plain_csv(path: Path) -> None:
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        np.array([list(map(float, row[:-3])) for row in rows])


def main() -> None:
    track = crawl(FRAMES)
    with tempfile.TemporaryDirectory() as folder:
        wcon, table, plain = (Path(folder, name) for name in ("a.wcon", "a.csv", "a.json"))
        write_track(track, table)
        jobs = {
            "write WCON": (lambda: write_track(track, wcon), lambda: plain_json(track, plain)),
            "read WCON": (lambda: read_track(wcon), lambda: json.loads(wcon.read_bytes())),
            "read CSV": (lambda: read_track(table), lambda: plain_csv(table)),
        }
        for name, (ours, baseline) in jobs.items():
            seconds, plainly = cpu_seconds(ours), cpu_seconds(baseline)
            print(
                f"{name}: {seconds:.2f} s, {seconds / plainly:.2f} times the standard library's "
                f"{plainly:.2f} s; at most {peak_megabytes(ours):.0f} MB"
            )
        print(f"{FRAMES:,} frames: {wcon.stat().st_size / 1e6:.0f} MB as WCON")
    tenth = track.select(slice(FRAMES // 10))
    measure_gait(tenth)
    short, long = (cpu_seconds(lambda part=part: measure_gait(part)) for part in (tenth, track))
    print(f"measure gait: {long:.2f} s, {long / short:.1f} times a tenth of the frames")


if __name__ == "__main__":
    main()
