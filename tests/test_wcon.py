import contextlib
import json
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_worms import follower
from numpy.testing import assert_allclose

from embodied_worm.errors import InputError, WormWarning
from embodied_worm.formats import read_track, read_tracks, write_track
from embodied_worm.formats.units import length_unit, time_unit
from embodied_worm.track import Track

UNITS = {"t": "s", "x": "mm", "y": "mm"}
LINE = [0, 1, 2, 3, 4]
SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("vers à soie")


def record(t=(0,), **fields):
    return {"id": "1", "t": list(t), "x": [LINE] * len(t), "y": [LINE] * len(t)} | fields


def document(*records, **top):
    return json.dumps({"units": UNITS, "data": list(records)} | top)


def read(folder, text, **options):
    (folder / "a.wcon").write_text(text)
    return read_track(folder / "a.wcon", **options)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("suffix", [".wcon", ".wcon.zip", ".csv"])
@given(
    id=st.sampled_from(["1", "-11", "=SUM(A1)", "'a", 'vers "é", [{', "#2", "a\nb"]),
    units=st.tuples(st.sampled_from(["mm", "px"]), st.sampled_from(["s", "frame"])),
    metadata=st.sampled_from([{}, {"head_known": False}, {"speed_unknown": "it pans, too"}]),
    shape=st.tuples(st.integers(1, 5), st.integers(1, 6)),
    seed=st.integers(0, 99),
)
def test_a_track_comes_back_as_it_was_written(folder, suffix, id, units, metadata, shape, seed):
    random = np.random.default_rng(seed)
    points = random.normal(0, 100, (*shape, 2))
    points[1::3] = np.nan
    traces = {"AVA": random.normal(size=shape[0]), "=dorsal": random.random((shape[0], 3))}
    track = Track(np.cumsum(random.random(shape[0])), points, *units, id, traces, metadata)
    write_track(track, folder / f"out{suffix}")
    back = read_track(folder / f"out{suffix}")
    assert (back.id, back.length_unit, back.time_unit, back.metadata) == (id, *units, metadata)
    assert_allclose(back.times, track.times, atol=1e-9)
    assert_allclose(back.points, track.points, atol=1e-6)
    assert list(back.traces) == list(traces)
    for name, values in traces.items():
        assert_allclose(back.traces[name], values, rtol=1e-6, strict=True)


@pytest.mark.parametrize("suffix", [".wcon", ".csv"])
def test_several_long_tracks_share_a_file(folder, suffix):
    track = follower(seconds=170, points=4)
    write_track([track, replace(track.between(0, 1), id="b")], folder / f"two{suffix}")
    first, second = read_tracks(folder / f"two{suffix}")
    assert_allclose(first.points, track.points, atol=1e-6)
    assert (second.id, len(second.times)) == ("b", 26)


@pytest.mark.parametrize("suffix", [".wcon", ".csv"])
def test_the_first_format_still_reads_and_a_newer_one_is_refused(folder, suffix):
    sample = SAMPLES / f"track_format1{suffix}"
    track = read_track(sample)
    assert list(track.valid) == [True, False, True] and track.points[2, 3, 0] == 0.25
    assert list(track.traces["VB1"]) == [0.5, 0.25, -1] and track.traces["dorsal"].shape == (3, 2)
    newer = sample.read_text().replace('"format":1', '"format":2').replace(",1,yes", ",2,yes")
    (folder / sample.name).write_text(newer)
    with pytest.raises(InputError, match="has format 2"):
        read_track(folder / sample.name)


def test_our_wcon_is_strict_json(folder):
    track = follower(seconds=0.2)
    track.points[1] = np.nan
    traces, metadata = {"V": np.full(6, np.inf)}, {"gain": np.float32("nan"), "from": Path("a")}
    write_track(replace(track, traces=traces, metadata=metadata), folder / "out.wcon")
    stored = json.loads((folder / "out.wcon").read_text(), parse_constant=pytest.fail)
    assert stored["units"] == UNITS | {"V": "1"}
    assert stored["data"][0]["head"] == "L" and stored["data"][0]["x"][1] == [None] * 49


@pytest.mark.parametrize(
    ("text", "mm"),
    [
        *[(name, 1e-3) for name in ("um", "µm", "μm", "Microns", "micrometres", "m*1e-6")],
        *[("mm / 1000", 1e-3), ("Mm", 1e9), ("inches", 25.4), ("m^2/cm", 1e5), ("2*ft", 609.6)],
    ],
)
def test_units_of_length(text, mm):
    assert length_unit(text) == (pytest.approx(mm), "mm")


def test_units_of_time_and_what_is_no_unit():
    sizes = [time_unit(text)[0] for text in ("ms", "Ms", "0.04*s", "min", "hours", "d")]
    assert sizes == pytest.approx([1e-3, 1e6, 0.04, 60, 3600, 86400])
    for text in ("s", "mm/s", "m^2", "MM", "0*m", "-1*m", "m/0", "m*", "10^999*m", "furlong"):
        assert length_unit(text) is None, text


def test_offsets_units_and_the_head_side(folder):
    units = {"t": "ms", "x": "um", "y": "cm", "ox": "mm", "oy": "m", "cx": "mm"}
    entry = record((500, 0), ox=[1, 2], oy=[0, 0.1], cx=[9, 9], head=["R", "L"])
    track = read(folder, document(entry, units=units))
    assert list(track.times) == [0, 0.5] and "head_known" not in track.metadata
    assert_allclose(track.points[:, 0], [[2, 100], [1.004, 40]])


def test_missing_points_never_make_a_short_worm(folder):
    x = [None, [], [np.nan, 1, 2, 3, 4], [0, None, None, 3, 4], [0, 1, None, 3, 4], LINE]
    track = read(folder, document(record(range(6), x=x)))
    assert list(track.valid) == [False] * 4 + [True] * 2
    assert_allclose(track.points[4], track.points[5])


def test_changing_point_counts_are_resampled(folder):
    lines = [list(range(25)), [0, 1, 2, 4, 24], 7, [0, 24]]
    track = read(folder, document(record(range(4), x=lines, y=lines)))
    assert list(track.valid) == [True, True, False, False]
    assert_allclose(track.points[1, :, 0], np.arange(49) / 2)


def test_worms_are_merged_listed_and_chosen(folder):
    text = document(record([2]), record([0], id="b"), record([0, 2]), record([0], x=[None]))
    with pytest.warns(WormWarning, match="holds 2 worms"):
        assert list(read(folder, text).valid) == [True, True]
    assert read(folder, text, id="B").id == "b"
    with pytest.raises(InputError, match="Choose from: 1, b"):
        read(folder, text, id="c")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(record(), record(ox=[1])), "two different centrelines at time 0"),
        (document(record((0, 1, 2), x=[LINE] * 2)), '3 times, but 2 of "x"'),
        (document(record(x=[[1, 2]])), '2 values of "x" and 5 of "y"'),
        (document(record(x=[["a"] * 5])), "must hold numbers"),
        (document(record(head="up")), '"head" must be'),
        (document({"id": "1"}), 'record 1 has no "t"'),
        (document(units=UNITS | {"x": "s"}), "'s' as the unit of \"x\""),
        (document(units={"t": "s"}), 'no unit for "x"'),
        (document(record())[:-20], "cut short"),
        ("[1]", "is not WCON"),
        ("[" * 100_000, "nested more than 64"),
        (document(files={"current": "a.wcon", "next": "../b.wcon"}), "outside its own folder"),
    ],
    ids=range(12),
)
def test_a_bad_file_is_refused_with_the_cause(folder, text, message):
    with pytest.raises(InputError, match=message):
        read(folder, text)


def test_the_depth_limit_is_exact_and_ignores_strings(folder):
    def nested(depth):
        return document(record(), note='\\"' + "[" * 99, deep=json.loads("[" * depth + "]" * depth))

    assert read(folder, nested(63)).valid.all()
    with pytest.raises(InputError, match="nested more than 64"):
        read(folder, nested(64))


def chunks(links):
    return {
        f"run_{n}.wcon": document(
            record([n]),
            files={"current": links.format(n), "prev": None, "next": links.format((n + 1) % 3)},
        )
        for n in range(3)
    }


@pytest.mark.parametrize("links", ["run_{}.wcon", "_{}"])
def test_chunks_are_followed_from_any_of_them(tmp_path, links):
    for name, text in chunks(links).items():
        (tmp_path / name).write_text(text, encoding="utf-16")
    members = {f"in/{name}": text for name, text in chunks(links).items()}
    archive = zipped(tmp_path / "all.zip", members | {"__MACOSX/._run_0.wcon": "?"})
    for path in (tmp_path / "run_1.wcon", archive):
        assert list(read_track(path).times) == [0, 1, 2]
    (tmp_path / "run_2.wcon").unlink()
    with pytest.warns(WormWarning, match="run_2.wcon, which is missing"):
        assert list(read_track(tmp_path / "run_0.wcon").times) == [0, 1]


def test_bad_archives(tmp_path):
    path = tmp_path / "a.wcon.zip"
    for members, message in (
        ({}, "holds no .wcon"),
        ({"a.wcon": document(), "b.wcon": document()}, "not chunks of one recording"),
        ({"a.wcon": document(files={"next": "../b.wcon"})}, "outside its own folder or archive"),
    ):
        with pytest.raises(InputError, match=message):
            read_track(zipped(path, members))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.wcon", document())
        archive.getinfo("a.wcon").file_size = 1_100_000_000
    with pytest.raises(InputError, match="unzipped, holds 1,100 MB"):
        read_track(path)
    path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(InputError, match="cannot unzip"):
        read_track(path)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["R", "mm", ""]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("traces"), inner),
    max_leaves=6,
)


@settings(max_examples=150)
@given(st.sampled_from([*record(), "ox", "head", "@embodied_worm", "units", "data", "files"]), JSON)
@pytest.mark.filterwarnings("error")
def test_any_value_anywhere_is_read_or_refused_in_words(folder, key, value):
    text = document(record((0, 1)) | {key: value}, **{key: value} if len(key) > 3 else {})
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", WormWarning)
        assert not np.isinf(read(folder, text).points).any()


def test_our_wcon_passes_the_schema(real, folder):
    import jsonschema

    track = read_track(real / "tracks/schafer_asic1_dwelling.wcon").select(slice(3))
    track.points[1] = np.nan
    write_track(replace(track, traces={"V": track.points[..., 0]}), folder / "out.wcon")
    schema = json.loads((real / "wcon_format/wcon_schema.json").read_text())
    jsonschema.Draft7Validator(schema).validate(json.loads((folder / "out.wcon").read_text()))


def test_the_format_s_own_examples(real):
    examples, found = real / "wcon_format/tests", {}
    for path in examples.rglob("*.wcon*"):
        if path.name.startswith("minimax"):
            with pytest.raises(InputError, match="contradicts itself"):
                read_tracks(path)
        else:
            found[path.relative_to(examples).as_posix()] = read_tracks(path)
    assert len(found) == 130
    for name, tracks in found.items():
        if name.startswith("units/length"):
            assert_allclose(tracks[0].points, [[[304.8, -304.8]]], err_msg=name)
        elif name.startswith(("units/time", "units/si")):
            assert_allclose(tracks[0].times, [3 if "/si/" in name else 172800], err_msg=name)
        elif name.startswith("offset_"):
            for track, plain in zip(tracks, found["offset_none.wcon"], strict=True):
                assert_allclose(track.points, plain.points, err_msg=name)
    assert_allclose(found["data/spine-head-right.wcon"][0].points[0, 0], [2.4, 2.3])
    assert found["data/two-times-arrayed-bare-xy.wcon"][0].points.shape == (2, 1, 2)
