"""The box on the simulated rig: the wait for the map, and memory.

The twin draws its pictures in the box's own process, so both rows include its cost.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the tlcrig command sets it

import numpy as np
import psutil

from firmware_py.box.opening import open_backend
from firmware_py.box.setup.twin_backend import TwinBackend
from firmware_py.twin.scenes import SCENES
from tests.box.boxes import done, heating, request, wait_for
from webui.server import serving

FULL_SIZE = SCENES["gas-step"].but(size=(640, 480), fps=25, noise=3, air_k=55, duration_s=9)
RUNS = 50
FULL_SIZE_EVERY = 10


@contextmanager
def ready_box(folder, speed):
    """A box on the simulated rig, with its page served and every method's kernels loaded."""
    scenes = SCENES | {"full-size": FULL_SIZE}
    with (
        open_backend(folder, lambda: TwinBackend(speed, 0, scenes)) as box,
        serving(box, "127.0.0.1", 0),
    ):
        wait_for(lambda: box.status()["ready"])
        yield box


def memory_mb():
    box = psutil.Process()
    return sum(each.memory_info().rss for each in (box, *box.children(recursive=True))) / 1e6


def wait_for_the_map(folder):
    shown_s, stored_s = [], []
    with ready_box(folder, speed=1) as box:
        for _ in range(3):
            record = heating(box, "full-size")
            while box.guard.status.heating:
                time.sleep(0.005)
            ended_s = time.monotonic()
            for waits_s, stage in (shown_s, "Storing the result"), (stored_s, None):
                while box.runs.is_running(record["id"]) and box.status()["stage"] != stage:
                    time.sleep(0.005)
                waits_s.append(time.monotonic() - ended_s)
            done(box, record)
    what = "end of heating to the final map; to its stored files, at 640×480 in real time"
    return what, f"{np.median(shown_s):.2f} s; {np.median(stored_s):.2f} s", "0.4 s"


def memory(folder, runs):
    after_mb, peak_mb = [], 0.0
    with ready_box(folder, speed=40) as box:
        for number in range(runs):
            record = box.start(request("gas-step" if number % FULL_SIZE_EVERY else "full-size"))
            while box.runs.is_running(record["id"]):
                peak_mb = max(peak_mb, memory_mb())
                time.sleep(0.02)
            box.delete_run(done(box, record)["id"])
            after_mb.append(memory_mb())
    early_mb, late_mb = (np.mean(part) for part in np.array_split(after_mb, 5)[1::3])
    return (
        f"memory of the box and its guard over {runs} runs, every tenth at 640×480",
        f"peak {peak_mb:.0f} MB; between runs {early_mb:.0f} MB in the second fifth, "
        f"{late_mb:.0f} MB in the last",
        "400 MB, level",
    )


def rows(runs=RUNS):
    with tempfile.TemporaryDirectory() as name:
        for measure, *arguments in (wait_for_the_map, Path(name)), (memory, Path(name), runs):
            # A new process, which holds nothing but the box.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                yield pool.submit(measure, *arguments).result()


if __name__ == "__main__":
    for row in rows(*map(int, sys.argv[1:])):
        print(*row, sep=" | ", flush=True)
