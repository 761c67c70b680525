"""Real pictures, against the lengths and centrelines that came with them."""

import h5py
import numpy as np
import pytest

from embodied_worm.gait import measure_gait
from embodied_worm.posture import resample
from embodied_worm.tracing import trace

STILLS = {
    "oist_00500_crawl.png": (89.9, None),
    "oist_00600_speck_touching.png": (90.8, None),
    "oist_00820_deep_bend.png": (87.8, None),
    "ryu_tracks_000.png": (189, [(239, 207), (403, 248)]),
    "ryu_tracks_300.png": (194, [(402, 174), (330, 293)]),
    "quantworm_eggs_a.jpeg": (164, [(44, 80), (199, 38)]),
    "quantworm_eggs_b.jpeg": (166, [(456, 183), (610, 227)]),
    "quantworm_uneven_light.jpeg": (161, [(258, 354), (367, 466)]),
    "quantworm_u_shape.jpeg": (164, [(65, 103), (110, 80)]),
}


@pytest.mark.parametrize("name", STILLS)
def test_lengths_and_tips(real, name):
    length, tips = STILLS[name]
    if tips is None:
        table = (real / "stills" / name).with_suffix(".centreline.csv")
        tips = np.genfromtxt(table, delimiter=",")[[1, -1]]
    (worm,) = trace(real / "stills" / name).worms
    assert worm.length_px == pytest.approx(length, rel=0.1)
    ends = worm.points_px[0, [0, -1]]
    assert min(np.hypot(*(way - tips).T).max() for way in (ends, ends[::-1])) < 0.08 * length


@pytest.mark.parametrize(
    ("name", "worms", "flags"),
    [
        ("quantworm_no_adult.jpeg", 0, []),
        ("celest_darkfield_swim.png", 5, []),
        ("quantworm_two_touching.jpeg", 0, ["touching"]),
        ("oist_00120_coiled.png", 0, ["coiled"]),
        ("oist_00370_omega.png", 0, ["coiled"]),
    ],
)
def test_counts(real, name, worms, flags):
    tracing = trace(real / "stills" / name)
    assert (len(tracing.worms), [worm.flags[0] for worm in tracing.flagged]) == (worms, flags)


def test_the_oist_frames_match_their_tracker(real):
    with h5py.File(real / "videos" / "oist_features.h5") as file:
        reference = resample(file["skeletons"][:])
    (worm,) = trace(real / "videos" / "oist_frames.zip").worms
    both = worm.traced & np.isfinite(reference[:, 0, 0])
    assert both.sum() >= 0.95 * 720
    same, turned = (
        np.hypot(*(way - reference)[both].T).mean(axis=0)
        for way in (worm.points_px, worm.points_px[:, ::-1])
    )
    assert np.median(same) < 0.02 * 89.2
    assert np.mean(same < turned) >= 0.95


def test_the_omega_turn_video_starts_at_its_known_frequency(real):
    gait = measure_gait(trace(real / "videos" / "ryu_omega_turn.mp4", stop=6).track)
    assert gait.frequency_hz == pytest.approx(0.49, rel=0.1)
    assert gait.direction == "forward"
