import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

from embodied_worm.errors import InputError
from embodied_worm.viewer.video import write_video

COLOURS = [(200, 30, 30), (30, 200, 30), (30, 30, 200)]


def frames(count=12, shape=(31, 45)):
    return (np.full((*shape, 3), COLOURS[i * 3 // count], np.uint8) for i in range(count))


def test_an_mp4_of_odd_size_keeps_its_frames_rate_and_colours(tmp_path):
    path = tmp_path / "új mappa" / "-a worm: 100%d.MP4"
    write_video(path, frames(), 12.5)
    reader = imageio_ffmpeg.read_frames(str(path))
    details = next(reader)
    read = [np.frombuffer(frame, np.uint8).reshape(32, 46, 3)[15, 20] for frame in reader]
    assert (details["fps"], len(read)) == (12.5, 12)
    assert np.abs(np.array(read[::4], int) - COLOURS).max() < 6


@pytest.mark.parametrize(("count", "fps"), [(12, 10), (1, 25), (60, 100)])
def test_a_gif_lasts_as_long_as_its_frames(tmp_path, count, fps):
    write_video(tmp_path / "a.gif", frames(count), fps)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.convert("RGB").getpixel((5, 5)) == COLOURS[0]
        delays = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
    assert sum(delays) == pytest.approx(1000 * count / fps, abs=20)
    assert min(delays) >= 20


@pytest.mark.parametrize("name", ["a.mp4", "a.gif"])
def test_an_interrupted_video_leaves_the_old_file(tmp_path, name):
    def interrupted():
        yield from frames()
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_video(tmp_path / name, interrupted(), 25)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "given", "fps", "message"),
    [
        ("a.avi", list(frames()), 25, r"\.mp4 or \.gif"),
        ("a.mp4", [], 25, "no frames"),
        ("a.mp4", list(frames()), 0, "frame rate"),
        ("a.mp4", [*frames(), *frames(shape=(8, 8))], 25, "shape"),
        ("a.mp4", [np.zeros((8, 8, 3))], 25, "uint8"),
        ("a.mp4", list(frames(3, (2, 40000))), 25, "ffmpeg failed"),
    ],
)
def test_a_video_that_cannot_be_made_says_why(tmp_path, name, given, fps, message):
    with pytest.raises(InputError, match=message):
        write_video(tmp_path / name, given, fps)
    assert not list(tmp_path.iterdir())
