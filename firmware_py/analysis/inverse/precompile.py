"""Getting the kernels of the fit ready while the video is decoded.

numba compiles on one core. So the first analysis after an install runs this module in a second
process, which fills the cache on disk while the first compiles what reading the frames needs.
"""

import atexit
import gc
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from firmware_py.analysis.inverse.problem import InverseProblem, Perturbation, TransientTest
from solvers.conduction.response import Signal
from solvers.conduction.tables import Drive
from solvers.conduction.walls import WallModel
from solvers.events.histories import Histories
from solvers.events.history_fit import PixelGroup, fit_histories
from solvers.events.peaks import PeakFinder, clear_peaks
from solvers.events.templates import WallHistories
from solvers.events.timing_scatter import with_scatter
from solvers.numerics.kernel import CORES
from solvers.numerics.yuv import YuvPicture, YuvSum


@cache
def warm_up_solver() -> None:
    """Solve a one-pixel problem, which makes numba load every kernel of the solver."""
    drive, time_s, one = Drive((Signal.step(2),)), np.ones((1, 1, 1), np.float32), np.ones(1)
    test = TransientTest(
        drive, time_s, time_s, one, 0 * one, one, perturbations={"any": Perturbation(drive)}
    )
    InverseProblem(WallModel("semi-infinite", 0.2, 600.0), 1.0, [test]).solve()


@cache
def warm_up_history_fit() -> None:
    """Fit a few made-up histories, which makes numba load every kernel of that fit."""
    time_s, rates_k_s = np.linspace(0.25, 10, 40), np.linspace(1, 2, 64)
    above_k = time_s[:, None] * rates_k_s - 6
    histories = Histories(np.ones(rates_k_s.size, bool))
    for each_s, green in zip(time_s, 20 + 100 * np.exp(-(above_k**2)), strict=True):
        histories.add_frame(green.astype(np.uint8).repeat(3), None)
        histories.close_bin(each_s, 1)
    wall = WallHistories(time_s, above_k, 1.0, (np.inf, np.inf))
    fit_histories(histories, [PixelGroup(np.arange(rates_k_s.size), [wall])], None, search=True)
    with_scatter(*np.ones((2, 1, 1, 1), np.float32))


@cache
def warm_up_live_events() -> None:
    """Load what a live run needs and a short video may not: peaks, and long histories."""
    finder = PeakFinder(np.zeros(1, np.float32), 1.0, 1.0, 1)
    finder.add_bin(1.0, np.zeros(1, np.float32), 1)
    clear_peaks(finder.peaks()[0], 1.0)
    histories = Histories(np.ones(1, bool))
    for number in range(len(histories.luma) + 1):
        histories.add_frame(np.zeros(3, np.float32 if number else np.uint8), None)
        histories.close_bin(1.0 + number, 1)


def _warm_up_video_bins() -> None:
    """Use the mean of a video's frames as a time bin is used."""
    plane, matrix, total = np.zeros((2, 2), np.uint8), np.ones((3, 4), np.float32), YuvSum()
    total.add(YuvPicture((plane, plane, plane, 0, 0, matrix), (2, 2, 3), plane.dtype))
    mean = total.take_mean()
    mean.green()
    Histories(np.ones(plane.shape, bool)).add_frame(mean, None)


def load_fit_kernels(by_history: bool) -> None:
    """Load them now, while another core still decodes, unless they are being compiled."""
    if not compile_in_second_process.cache_info().currsize:
        warm_up_solver()
        if by_history:
            warm_up_history_fit()


@cache
def compile_in_second_process() -> None:
    """Start that process, once. If it fails, this one compiles each kernel when it is needed."""
    if CORES > 1:
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": path},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            threading.Thread(target=process.wait, name="compile", daemon=True).start()
            atexit.register(process.kill)


if __name__ == "__main__":
    gc.disable()
    _warm_up_video_bins()
    warm_up_solver()  # the first process needs this last, so the two meet in the middle
    warm_up_history_fit()
    warm_up_live_events()
