"""Time and memory of `tlcrig analyze` at the usual length of video and log, and at ten times it.

python -m tests.benchmarks.bench_length
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import av
import numpy as np

USUAL_S, FPS, LOG_HZ, PROBES = 60, 25, 50, 10
WIDTH, HEIGHT = 320, 240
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
        stream.width, stream.height = WIDTH, HEIGHT
        for index in range(duration_s * FPS):
            level = 80 + 70 * np.exp(-((((index / FPS - 2) / peak_s - 1) / 0.1) ** 2))
            planes[:HEIGHT] = level.astype(np.uint8) + noise[index % len(noise)]
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, format="yuv420p")))
        container.mux(stream.encode())
    return folder


def analyzed(folder):
    """CPU seconds and peak megabytes of the command."""
    command = [sys.executable, "-m", "tlcrig", "analyze", folder]
    _, status, used = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit("tlcrig analyze failed")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        usual, long = (write_experiment(Path(scratch, str(n)), n * USUAL_S) for n in (1, 10))
        analyzed(usual)  # compiles the kernels
        (usual_s, usual_mb), (long_s, long_mb) = analyzed(usual), analyzed(long)
    print(
        f"time:   {usual_s:.1f} s to {long_s:.1f} s of CPU, × {long_s / usual_s:.2f} (at most 10)"
    )
    print(
        f"memory: {usual_mb:.0f} MB to {long_mb:.0f} MB, × {long_mb / usual_mb:.2f} (at most 1.2)"
    )
    sys.exit(long_s > 10 * usual_s or long_mb > 1.2 * usual_mb)


if __name__ == "__main__":
    main()
