import struct
import threading
from fractions import Fraction

import numpy as np
import pytest

from firmware_py.records.files.errors import InputError
from firmware_py.records.frames.frame_times import lost_frames
from firmware_py.records.frames.opening import open_frames
from tests.records.films import codes, read_all, scene, write_video

CLEAN = scene()
FINE = {"crf": "4"}
FORMS = {
    "lossless.mkv": {},
    "mjpeg.avi": {"codec": "mjpeg", "pix_fmt": "yuvj422p", "options": {"qmax": "2"}},
    "raw.avi": {"codec": "rawvideo", "pix_fmt": "bgr24"},
    "b-frames.avi": {"codec": "libx264", "pix_fmt": "yuv420p", "options": FINE},
    "b-frames.mp4": {"codec": "libx264", "pix_fmt": "yuv420p", "options": FINE},
    "b-frames.mts": {"codec": "libx264", "pix_fmt": "yuv420p", "options": FINE},
    "limited-709.mov": {"codec": "libx264", "pix_fmt": "yuv420p", "options": FINE}
    | {"matrix": "ITU709", "range": 1},
    "full-709.mp4": {"codec": "libx264", "pix_fmt": "yuv420p", "options": FINE}
    | {"matrix": "ITU709", "range": 2},
    "ten-bits.mkv": {"pix_fmt": "yuv420p10le"},
    "prores.mov": {"codec": "prores", "pix_fmt": "yuv422p10le"},
    "deep-rgb.mkv": {"pix_fmt": "gbrp16le"},
    "411.mkv": {"pix_fmt": "yuv411p"},
    "100%d ü 温度.mkv": {"pix_fmt": "yuv444p"},
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_clean_frames_at_their_times(tmp_path, name):
    source = open_frames(write_video(tmp_path / name, CLEAN, **FORMS[name]))
    times_s, rgb = read_all(source)
    assert times_s == pytest.approx(np.arange(12) / 25)
    assert abs(rgb - CLEAN.astype(float)).mean(axis=(0, 1, 2)).max() < 1.8
    assert np.allclose(read_all(source, green_only=True)[1], rgb[..., 1], atol=1)
    assert (source.shape, source.count, source.checks) == ((48, 64), 12, [])


def test_a_title_in_a_windows_code_page_is_no_obstacle(tmp_path):
    path = write_video(tmp_path / "v.avi", CLEAN, tags={"title": "Duese"})
    assert b"Duese" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"Duese", "Düsen".encode("cp1252")))
    assert np.array_equal(read_all(open_frames(path))[1], CLEAN)


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv411p"])
def test_odd_sizes(tmp_path, pix_fmt):
    clean = scene(3, 47, 61)
    source = open_frames(write_video(tmp_path / "v.mkv", clean, "rawvideo", pix_fmt))
    assert abs(read_all(source)[1] - clean.astype(float)).max() <= 10
    assert abs(read_all(source, True)[1] - clean[..., 1].astype(float)).max() <= 5


def test_deep_monochrome_video_keeps_its_bits(tmp_path):
    counts = np.arange(2 * 16 * 16, dtype=np.uint16).reshape(2, 16, 16) + 3000
    source = open_frames(write_video(tmp_path / "v.mkv", counts, pix_fmt="gray16le"))
    assert read_all(source, True)[1] * 257 == pytest.approx(counts, abs=0.01)


def test_a_phone_held_upright_gives_an_upright_picture(tmp_path):
    sideways = np.ascontiguousarray(np.rot90(CLEAN, 1, axes=(1, 2)))
    path = write_video(tmp_path / "v.mp4", sideways, "libx264", "yuv420p", options=FINE)
    raw = bytearray(path.read_bytes())
    at = raw.index(b"tkhd") + 44  # the track's matrix, as a phone writes it: a quarter clockwise
    raw[at : at + 36] = struct.pack(">9i", 0, 1 << 16, 0, -(1 << 16), 0, 0, 0, 0, 1 << 30)
    path.write_bytes(raw)
    source = open_frames(path)
    assert source.shape == (48, 64)
    assert abs(read_all(source)[1] - CLEAN.astype(float)).mean() < 1.8


def test_both_fields_of_interlaced_dv_are_brought_to_one_time(tmp_path):
    frames = np.empty((5, 576, 720, 3), np.uint8)
    for i, frame in enumerate(frames):  # the bottom field is taken first
        frame[1::2], frame[0::2] = 40 + 40 * i, 60 + 40 * i
    options = {"flags": "+ildct"}
    source = open_frames(
        write_video(tmp_path / "v.avi", frames, "dvvideo", "yuv420p", options=options)
    )
    green = read_all(source, True)[1][1:]
    for rows in (green[:, 0::2], green[:, 1::2]):
        assert rows.mean(axis=(1, 2)) == pytest.approx([80, 120, 160, 200], abs=1.5)


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [("v.avi", "mjpeg", "yuvj420p"), ("v.mp4", "libx264", "yuv420p"), ("v.mkv", "ffv1", "bgr0")],
)
def test_lost_frames_keep_the_others_times_and_are_counted(tmp_path, name, codec, pix_fmt):
    ticks = np.delete(np.arange(40), [7, 20, 21, 22])
    source = open_frames(write_video(tmp_path / name, scene(36), codec, pix_fmt, ticks=ticks))
    assert read_all(source)[0] == pytest.approx(ticks / 25)
    assert codes(source) == ["lost-frames"]
    assert "4 of 40" in source.checks[0].message


def test_a_variable_rate_is_followed_and_is_no_loss(tmp_path):
    steps_ms = np.r_[np.random.default_rng(0).integers(22, 45, 40), np.full(30, 67)]
    ticks = np.r_[0, np.cumsum(steps_ms)]
    keys = {"ticks": ticks, "tick": Fraction(1, 1000)}
    source = open_frames(write_video(tmp_path / "v.mp4", scene(71), "libx264", "yuv420p", **keys))
    assert read_all(source)[0] == pytest.approx(ticks / 1000)
    assert source.checks == []


def test_times_rounded_to_milliseconds_are_no_loss():
    assert lost_frames("v", np.round(np.arange(999) / 240, 3)) == []


def test_fps_corrects_a_slow_motion_file_and_says_so(tmp_path):
    path = write_video(tmp_path / "v.mkv", CLEAN)
    fast, same = open_frames(path, 500), open_frames(path, 25)
    assert read_all(fast)[0] == pytest.approx(np.arange(12) / 500)
    assert (codes(fast), codes(same)) == (["frame-rate"], [])


def test_a_bare_h264_stream_has_no_times_but_those_of_fps(tmp_path):
    path = write_video(tmp_path / "v.h264", CLEAN, "libx264", "yuv420p")
    assert not open_frames(path).has_times
    assert read_all(open_frames(path, 30))[0] == pytest.approx(np.arange(12) / 30)


CUT_FORMS = {
    "v.avi": {"codec": "mjpeg", "pix_fmt": "yuvj420p"},
    "v.mkv": {},
    "never-closed.mkv": {"muxer": {"live": "1"}},
    "v.mp4": {"codec": "libx264", "pix_fmt": "yuv420p", "muxer": {"movflags": "faststart"}}
    | {"options": {"crf": "4", "bf": "0"}},
}


@pytest.mark.parametrize("name", CUT_FORMS)
def test_a_truncated_file_gives_what_it_holds(tmp_path, name):
    path = write_video(tmp_path / name, scene(60), **CUT_FORMS[name])
    whole = read_all(open_frames(path))[1]
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    source = open_frames(path)
    held = read_all(source)[1]
    assert 20 < len(held) < 60
    assert np.array_equal(held, whole[: len(held)])
    assert codes(source) == ["truncated-video"]


def test_an_mp4_without_its_index_is_explained(tmp_path):
    path = write_video(tmp_path / "v.mp4", CLEAN, "libx264", "yuv420p")
    path.write_bytes(path.read_bytes().split(b"moov")[0])
    with pytest.raises(InputError, match="truncated"):
        open_frames(path)


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile real.mts\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nreal.mts\n#EXT-X-ENDLIST\n",
    ],
)
@pytest.mark.parametrize("name", ["video.mp4", "video.m3u8"])
def test_a_playlist_does_not_lead_to_another_file(tmp_path, playlist, name):
    write_video(tmp_path / "real.mts", CLEAN, "libx264", "yuv420p")
    (tmp_path / name).write_text(playlist)
    with pytest.raises(InputError, match="not a video"):
        open_frames(tmp_path / name)


@pytest.mark.parametrize("name", ["mjpeg.avi", "b-frames.mp4", "b-frames.mts", "ten-bits.mkv"])
def test_damaged_bytes_give_frames_or_our_own_error(tmp_path, name):
    path = write_video(tmp_path / name, CLEAN, **FORMS[name])
    clean, random = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(1)
    outcomes = set()
    for trial in range(30):
        damaged = clean.copy()
        where = random.integers(0, clean.size, 3 + trial**2 // 2)
        damaged[where] = random.integers(0, 256, where.size)
        path.write_bytes(damaged[: random.integers(clean.size // 2, 2 * clean.size)])
        try:
            source = open_frames(path)  # without its header, an AVI is only JPEGs with no times
            assert (np.diff(read_all(source)[0]) > 0).all() or not source.has_times
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert "read" in outcomes


def test_a_reader_that_stops_early_leaves_no_thread(tmp_path):
    frames = open_frames(write_video(tmp_path / "v.mkv", scene(40, 480, 640) // 64)).frames()
    before = set(threading.enumerate())
    next(frames)
    (thread,) = set(threading.enumerate()) - before
    frames.close()
    assert not thread.is_alive()
