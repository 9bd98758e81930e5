"""Compiling the transient kernels, or loading them from the cache, before they are needed."""

import numpy as np

from firmware_py.analysis.problem import Problem, Test, Variant
from solvers.binning import Binner
from solvers.matching import match_by_neighbours
from solvers.peaks import PeakFinder, clear_peaks
from solvers.response import History
from solvers.roughness import with_roughness
from solvers.tables import Drive
from solvers.walls import WallModel


def warm_up() -> None:
    """Everything that a live transient run calls."""
    finder = PeakFinder(np.zeros(4, np.float32), 1.0, 0.1, 2)
    binner = Binner(4, finder.add_bin)
    for time_s, dtype in (1.0, np.uint8), (2.0, np.float32):
        binner.add(time_s, np.zeros(4, dtype))
    time_s, sigma_s, count = clear_peaks(finder.peaks()[0], 0.0)
    time_s, sigma_s = time_s.reshape(2, 2, 2), sigma_s.reshape(2, 2, 2)
    with_roughness(time_s[0], sigma_s[0])
    match_by_neighbours(time_s, sigma_s, count.reshape(2, 2))
    warm_up_solver()


def warm_up_solver() -> None:
    drive, time_s, one = Drive((History.step(2),)), np.ones((1, 1, 1), np.float32), np.ones(1)
    test = Test(drive, time_s, time_s, one, 0 * one, one, variants={"any": Variant(drive)})
    Problem(WallModel("semi-infinite", 0.2, 600.0), 1.0, [test]).solve()
