"""Time and memory of `tlcrig analyze` at the usual length of video and log, and at ten times it.

python -m tests.benchmarks.bench_length
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import av
import numpy as np

USUAL_S, FPS, LOG_HZ, PROBES = 60, 25, 50, 10
WIDTH, HEIGHT = 320, 240
# A child's peak memory starts from its parent's, so a small process of its own does the measuring.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
"""
EXPERIMENT = """
method = "gas-step"
mm_per_pixel = 0.5
wall = {effusivity = 580}
crystal = {peak_green_c = [35]}
recording = [{frames = "v.mp4", start_s = 2, log = "log.csv", initial_c = 20, gas = "B"}]
"""


def write_experiment(folder, duration_s):
    """A band of colour sweeps the picture during the test, however long that is."""
    folder.mkdir()
    (folder / "experiment.toml").write_text(EXPERIMENT)
    random = np.random.default_rng(0)
    time_s = np.arange(-2 * LOG_HZ, duration_s * LOG_HZ) / LOG_HZ
    gas_c = 60 - 40 * np.exp(-np.maximum(time_s, 0)) + random.normal(0, 0.05, (PROBES, time_s.size))
    header = ",".join(["time", *(f"probe {i}" for i in range(PROBES))])
    np.savetxt(folder / "log.csv", np.c_[time_s, gas_c.T], "%.3f", ",", header=header)
    peak_s = np.geomspace(0.1, 0.7, WIDTH) * duration_s
    noise = random.integers(0, 4, (37, HEIGHT, WIDTH), np.uint8)
    planes = np.full((HEIGHT * 3 // 2, WIDTH), 128, np.uint8)
    with av.open(str(folder / "v.mp4"), "w") as container:
        stream = container.add_stream("libx264", FPS, options={"preset": "ultrafast"})
        stream.codec_context.width, stream.codec_context.height = WIDTH, HEIGHT
        for index in range(duration_s * FPS):
            level = 80 + 70 * np.exp(-((((index / FPS - 2) / peak_s - 1) / 0.1) ** 2))
            planes[:HEIGHT] = level.astype(np.uint8) + noise[index % len(noise)]
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, format="yuv420p")))
        container.mux(stream.encode())
    return folder


def analyzed(folder):
    """CPU seconds and peak megabytes of the command."""
    command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "tlcrig", "analyze", folder]
    return [float(number) for number in subprocess.check_output(command).split()]


def rows():
    with tempfile.TemporaryDirectory() as scratch:
        usual, long = (write_experiment(Path(scratch, str(n)), n * USUAL_S) for n in (1, 10))
        analyzed(usual)  # compiles the kernels
        (usual_s, usual_mb), (long_s, long_mb) = analyzed(usual), analyzed(long)
    time = f"× {long_s / usual_s:.2f} ({usual_s:.1f} to {long_s:.1f} s)"
    memory = f"× {long_mb / usual_mb:.2f} ({usual_mb:.0f} to {long_mb:.0f} MB)"
    yield "CPU time at ten times the video and log", time, "at most × 10"
    yield "Memory at ten times the video and log", memory, "nearly level"


if __name__ == "__main__":
    for row in rows():
        print(*row, sep="; ")
