"""Compiling the solver's kernels, or loading them from the cache, while the video is decoded."""

import numpy as np

from firmware_py.analysis.problem import Problem, Test, Variant
from solvers.response import History
from solvers.tables import Drive
from solvers.walls import WallModel


def warm_up_solver() -> None:
    drive, time_s, one = Drive((History.step(2),)), np.ones((1, 1, 1), np.float32), np.ones(1)
    test = Test(drive, time_s, time_s, one, 0 * one, one, variants={"any": Variant(drive)})
    Problem(WallModel("semi-infinite", 0.2, 600.0), 1.0, [test]).solve()
