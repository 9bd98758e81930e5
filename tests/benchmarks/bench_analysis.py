"""`tlcrig analyze` on a simulated minute of H.264, beside decoding alone and per-pixel Newton."""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import av
import h5py
import numba
import numpy as np
import psutil
import tomli_w

from firmware_py.records.frames.opening import open_frames
from firmware_py.twin.mishaps import AutoExposure, HandHeld, MainsBands
from firmware_py.twin.recorder import record

FPS, TILE, NOISE, REPEATS = 25, (160, 128), 3, 3
MINUTE = {"fps": FPS, "duration_s": 60, "air_k": 28, "noise": 0}
TLCRIG = [sys.executable, "-m", "tlcrig"]
DECODE_ONLY = """
import sys, av
with av.open(sys.argv[1]) as file:
    file.streams.video[0].codec_context.thread_type = "AUTO"
    sum(frame.to_ndarray(format="rgb24").size for frame in file.decode(video=0))
"""


def enlarge(folder, enlarged, shape, zoom=1):
    """Replace a recording by H.264 of its `enlarged` frames, with a sensor's noise."""
    content = tomllib.loads((folder / "experiment.toml").read_text("utf-8"))
    (recording,) = content["recording"]
    grain = np.random.default_rng(0).normal(0, NOISE, (23, *shape, 3)).round().astype(np.int16)
    with av.open(str(folder / "large.mp4"), "w") as file:
        stream = file.add_stream("libx264", FPS, {"crf": "18", "preset": "veryfast"})
        stream.codec_context.height, stream.codec_context.width = shape
        stream.codec_context.thread_count = 1  # or the file would differ from machine to machine
        for number, (_, rgb) in enumerate(open_frames(folder / recording["frames"]).frames()):
            large = enlarged(rgb)[: shape[0], : shape[1]] + grain[number % len(grain)]
            file.mux(stream.encode(av.VideoFrame.from_ndarray(large.clip(0, 255).astype(np.uint8))))
        file.mux(stream.encode())
    recording["frames"] = "large.mp4"
    content["mm_per_pixel"] /= zoom
    if "crop" in content.get("image", {}):
        content["image"]["crop"] = [zoom * edge for edge in content["image"]["crop"]]
    (folder / "experiment.toml").write_text(tomli_w.dumps(content), "utf-8")


def tiled_minute(folder, width, height):
    """The twin's jet, repeated across a large picture. Returns the true h."""
    truth = record("gas-step", folder, size=TILE, **MINUTE)
    tiles = (math.ceil(height / TILE[1]), math.ceil(width / TILE[0]))
    enlarge(folder, lambda rgb: np.tile(rgb, (*tiles, 1)), (height, width))
    return np.tile(truth.h, tiles)[:height, :width]


def rough_minute(folder):
    """A phone in the hand under a mains lamp. It is magnified, as tiles would not move as one."""
    mishaps = (HandHeld(0.0), AutoExposure(0.0), MainsBands(0.0))
    truth = record("gas-step", folder, size=(128, 88), surround=True, mishaps=mishaps, **MINUTE)
    enlarge(folder, lambda rgb: rgb.repeat(4, 0).repeat(4, 1), (480, 640), zoom=4)
    return truth.h.repeat(4, 0).repeat(4, 1)


def seconds_and_megabytes(*command, **environment):
    began_s, most = time.perf_counter(), 0
    child = psutil.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
    while child.poll() is None:
        most = max(most, child.memory_info().rss)
        time.sleep(0.01)
    assert child.returncode == 0, command
    return time.perf_counter() - began_s, most / 2**20


@numba.njit(parallel=True, fastmath=True)
def newton(event_frames, gas_steps_k, rise_k, effusivity):
    """The customary solver: at each pixel, Newton's method on the sum over the log's steps."""
    h = np.full(event_frames.size, 50.0)
    for pixel in numba.prange(h.size):
        for _ in range(10):
            wall_k = derivative = 0.0
            for age in range(1, event_frames[pixel] + 1):
                per_h = math.sqrt(age / FPS) / effusivity
                beta, step_k = h[pixel] * per_h, gas_steps_k[event_frames[pixel] - age]
                unmoved = math.erfc(beta) * math.exp(beta * beta)
                wall_k += step_k * (1 - unmoved)
                derivative += 2 * step_k * per_h * (1 / math.sqrt(math.pi) - beta * unmoved)
            change = (rise_k - wall_k) / derivative
            h[pixel] += change
            if abs(change) < 1e-3:
                break
    return h


def newton_seconds(folder, event_s, ours):
    log = np.genfromtxt(folder / "log.csv", delimiter=",", names=True)
    steps_k = np.diff(np.interp(np.arange(61 * FPS) / FPS, log["time"], log["gas"]))
    seen = np.isfinite(ours)
    frames = np.round(event_s[seen] * FPS).astype(np.int64)
    newton(frames[:1], steps_k, 14.0, 580.0)
    began_s = time.perf_counter()
    h = newton(frames, steps_k, 14.0, 580.0)
    elapsed_s = time.perf_counter() - began_s
    assert np.median(abs(h / ours[seen] - 1)) < 0.01, "the baseline solves another problem"
    return elapsed_s


def analysis_rows(folder):
    true_h = tiled_minute(folder, 640, 480)
    analyze = [*TLCRIG, "analyze", folder, "--out", folder / "out"]
    seconds_and_megabytes(*analyze)  # so that the kernels are compiled
    ratios, wholes_s, solves_s = [], [], []
    for _ in range(REPEATS):
        floor_s, _ = seconds_and_megabytes(sys.executable, "-c", DECODE_ONLY, folder / "large.mp4")
        wholes_s.append(seconds_and_megabytes(*analyze)[0])
        ratios.append(wholes_s[-1] / floor_s)
        summary = json.loads((folder / "out/summary.json").read_text("utf-8"))
        solves_s.append(summary["timing_s"]["solve"])
    with h5py.File(folder / "out/result.nc") as result:
        h, event_s = result["h"][:], result["event_time"][0]
    faster = newton_seconds(folder, event_s, h) / statistics.median(solves_s)
    yield "solve, against per-pixel Newton", f"{faster:.0f} times faster", "150"
    yield "whole analysis, against decoding", f"{statistics.median(ratios):.2f} times", "1.4"
    yield "its median error", f"{100 * np.nanmedian(abs(h / true_h - 1)):.2f} %", "1 %"

    true_h = rough_minute(rough := folder / "rough")
    analyze = [*TLCRIG, "analyze", rough, "--out", rough / "out"]
    rough_s = min(seconds_and_megabytes(*analyze)[0] for _ in range(2))  # the first may compile
    with h5py.File(rough / "out/result.nc") as result:
        error = np.nanmedian(abs(result["h"][:] / true_h - 1))
    measured = f"{rough_s / statistics.median(wholes_s):.1f} times; median error {error:.1%}"
    yield "a minute from a phone in the hand, against that clean one", measured, "3"


def first_run_row(folder):
    """How much longer a command takes with an empty cache than with a full one."""
    record("gas-step", folder, size=(96, 72), fps=5, codec="h264")
    waits_s = []
    for command in ["analyze", folder], ["demo", "--data", folder / "data"]:
        cache = {"NUMBA_CACHE_DIR": str(folder / f"cache-{command[0]}")}
        first_s, next_s = (seconds_and_megabytes(*TLCRIG, *command, **cache)[0] for _ in range(2))
        waits_s.append(first_s - next_s)
    what = "compiling at the first `tlcrig analyze`; at the first run on the box"
    yield what, "{:.1f} s; {:.1f} s".format(*waits_s), "8 s"


def large_picture_row(folder):
    tiled_minute(folder, 1280, 1024)
    _, megabytes = seconds_and_megabytes(*TLCRIG, "analyze", folder, "--out", folder / "out")
    yield "analysing a minute at 1280×1024", f"{megabytes:.0f} MB", "1 GB"


def help_row():
    command = [sys.executable, "-X", "importtime", "-m", "tlcrig", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    heavy = [name for name in ("numba", "scipy", "matplotlib") if name in imports]
    yield "numba, scipy or matplotlib in --help", ", ".join(heavy) or "none", "none"


def rows():
    """The rows of the speed table: what was measured, the figure, and the aim."""
    for measure in analysis_rows, first_run_row, large_picture_row:
        with tempfile.TemporaryDirectory() as folder:
            yield from measure(Path(folder))
    yield from help_row()


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=" | ", flush=True)
