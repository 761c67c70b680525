import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_worms import follower
from numpy.testing import assert_allclose

from embodied_worm.errors import InputError
from embodied_worm.formats import read_track

TRACK = follower(seconds=0.36)
FRAMES = np.arange(10)
CALIBRATED = {
    "fps": 25.0,
    "time_units": np.bytes_("seconds"),
    "microns_per_pixel": 10.0,
    "xy_units": np.bytes_("micrometers"),
}
UNCALIBRATED = {"fps": 1, "time_units": "frames", "microns_per_pixel": 1, "xy_units": "pixels"}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tierpsy") / "plate 1.hdf5"


def save(path, dataset, skeletons, attributes, table="trajectories_data", **columns):
    with h5py.File(path, "w") as file:
        file.create_dataset(dataset, data=skeletons, dtype="f4", compression="gzip", shuffle=True)
        file[table] = np.rec.fromarrays(list(columns.values()), names=list(columns))
        file[table].attrs.update(attributes)


@given(st.permutations(range(20)), st.booleans())
def test_features_of_two_worms_with_rows_in_any_order(path, order, stamped):
    skeletons = np.empty((20, 49, 2))
    skeletons[order] = 1000 * np.concatenate([TRACK.points, TRACK.points + 5])
    frames = np.tile(FRAMES, 2)
    save(
        *(path, "coordinates/skeletons", skeletons, CALIBRATED),
        worm_index_joined=np.repeat([1, 4], 10),
        frame_number=frames,
        skeleton_id=np.where(frames == 3, -1, order),
        timestamp_time=frames / 20 if stamped else frames * np.nan,
    )
    track = read_track(path, id=4)
    assert_allclose(track.times, FRAMES / (20 if stamped else 25))
    assert list(track.valid) == list(FRAMES != 3)
    assert_allclose(track.points[track.valid], TRACK.points[FRAMES != 3] + 5, atol=1e-5)


@pytest.mark.parametrize(
    ("attributes", "units", "scale"),
    [
        (CALIBRATED, ("mm", "s"), 1),
        (UNCALIBRATED, ("px", "frame"), 100),
        ({}, ("px", "frame"), 100),
    ],
)
def test_skeletons_are_in_pixels_until_there_is_a_scale(path, attributes, units, scale):
    save(
        *(path, "skeleton", 100 * TRACK.points, attributes),
        frame_number=FRAMES,
        skeleton_id=FRAMES,
        has_skeleton=FRAMES != 1,
        is_good_skel=FRAMES != 2,
    )
    track = read_track(path)
    assert (track.length_unit, track.time_unit) == units
    assert list(np.flatnonzero(~track.valid)) == [1, 2]
    assert_allclose(track.points[3:], scale * TRACK.points[3:], atol=1e-4)


def test_older_features_match_their_table_row_for_row(path):
    save(
        *(path, "coordinates/skeletons", 1000 * TRACK.points, CALIBRATED, "features_timeseries"),
        worm_index=FRAMES * 0 + 2.0,
        timestamp=FRAMES + 50,
        skeleton_id=FRAMES + 900,
    )
    track = read_track(path)
    assert (track.id, track.times[0]) == ("2", 2.0)
    assert_allclose(track.points, TRACK.points, atol=1e-6)


def test_skeletons_over_a_moving_stage_give_no_speed(path):
    save(path, "skeleton", 100 * TRACK.points, {"xy_units": "microns"}, frame_number=FRAMES)
    with h5py.File(path, "a") as file:
        file.create_group("stage_movement").attrs["microns_per_pixel_scale"] = [-10.0, 10.0]
    track = read_track(path)
    assert "stage moves" in track.metadata["speed_unknown"]
    assert_allclose(track.points, TRACK.points, atol=1e-6)


def test_bad_files(path):
    for dataset, skeletons, rows, message in (
        ("mask", np.zeros((2, 4, 4)), FRAMES, "a masked video but no skeletons"),
        ("skeleton", np.zeros((10, 49)), FRAMES, r"shape \(10, 49\)"),
        ("skeleton", TRACK.points, FRAMES + 1, "lists more than 10 skeletons"),
    ):
        save(path, dataset, skeletons, {}, skeleton_id=rows)
        with pytest.raises(InputError, match=message):
            read_track(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="as HDF5"):
        read_track(path)
