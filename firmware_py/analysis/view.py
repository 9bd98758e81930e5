"""From the camera's picture to the wall's map."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_py.records.experiment import Experiment
from firmware_py.records.frames import open_frames
from firmware_py.records.result import Check


class View:
    def __init__(self, experiment: Experiment, picture_shape: tuple[int, ...]) -> None:
        self._box = experiment.image.crop or (0, 0, picture_shape[1], picture_shape[0])
        self.shape = (self._box[3] - self._box[1], self._box[2] - self._box[0])
        self.mm_per_pixel = experiment.mm_per_pixel or 1.0
        self.mask = np.ones(self.shape, bool)
        self.checks: list[Check] = []

    def apply(self, pixels: np.ndarray) -> np.ndarray:
        x0, y0, x1, y1 = self._box
        return np.ascontiguousarray(pixels[y0:y1, x0:x1])


@dataclass
class MeanPicture:
    rgb: np.ndarray
    count: int
    noise: np.ndarray
    view: View


def mean_picture(experiment: Experiment, path: Path) -> MeanPicture:
    source = open_frames(path)
    view = View(experiment, source.shape)
    stack = np.array([view.apply(frame.pixels) for frame in source.frames()], np.float32)
    noise = stack.std(0) / np.sqrt(max(len(stack) - 1, 1))
    return MeanPicture(stack.mean(0), len(stack), noise, view)
