"""Writing, reading and measuring a long track, beside the standard library's json and csv.

Run: python benchmarks/reading.py
"""

import csv
import json
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import orjson
from timing import cpu_seconds

from embodied_worm.formats import read_track, write_track
from embodied_worm.gait import measure_gait
from embodied_worm.track import Track

FRAMES = 63_000  # of 49 points: about 60 MB


def crawl(frames: int) -> Track:
    times = np.arange(frames) / 25
    angles = 0.7 * np.sin(2 * np.pi * (np.linspace(0, 1, 49) / 0.65 - 0.4 * times[:, None]))
    line = np.cumsum(np.exp(1j * angles), axis=1) / 48 + 20 + 20j
    return Track(times, np.stack([line.real, line.imag], axis=-1))


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def plain_json(track: Track, path: Path) -> None:
    x, y = track.points.round(6).transpose(2, 0, 1).tolist()
    path.write_text(json.dumps({"t": track.times.tolist(), "x": x, "y": y}))


def record_per_frame(track: Track, path: Path) -> None:
    frames = zip(
        track.times.tolist(), track.points.round(6).transpose(0, 2, 1).tolist(), strict=True
    )
    data = [{"id": "1", "t": [time], "x": [x], "y": [y]} for time, (x, y) in frames]
    path.write_bytes(orjson.dumps({"units": {"t": "s", "x": "mm", "y": "mm"}, "data": data}))


def plain_csv(path: Path) -> None:
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        np.array([list(map(float, row[:-3])) for row in rows])


def main() -> None:
    track = crawl(FRAMES)
    with tempfile.TemporaryDirectory() as folder:
        names = ("a.wcon", "b.wcon", "a.csv", "a.json")
        wcon, many, table, plain = (Path(folder, name) for name in names)
        record_per_frame(track, many)
        write_track(track, table)
        jobs = {
            "write WCON": (lambda: write_track(track, wcon), lambda: plain_json(track, plain)),
            "read WCON": (lambda: read_track(wcon), lambda: json.loads(wcon.read_bytes())),
            "read WCON with a record for each frame": (
                lambda: read_track(many),
                lambda: json.loads(many.read_bytes()),
            ),
            "read CSV": (lambda: read_track(table), lambda: plain_csv(table)),
        }
        for name, (ours, baseline) in jobs.items():
            seconds, plainly = cpu_seconds(ours), cpu_seconds(baseline)
            print(
                f"{name}: {seconds:.2f} s, {seconds / plainly:.2f} times the standard library's "
                f"{plainly:.2f} s"
            )
        print(f"writing takes {peak_megabytes(jobs['write WCON'][0]):.0f} MB beyond the track")
        print(f"{FRAMES:,} frames: {wcon.stat().st_size / 1e6:.0f} MB as WCON")
    tenth = track.select(slice(FRAMES // 10))
    measure_gait(tenth)
    short, long = (cpu_seconds(lambda part=part: measure_gait(part)) for part in (tenth, track))
    print(f"measure gait: {long:.2f} s, {long / short:.1f} times a tenth of the frames")


if __name__ == "__main__":
    main()
