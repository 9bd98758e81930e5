"""The box measures its own speed, and says what size and rate of picture it can hold."""

import math
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_py.box.recording.frame_averager import FrameSum, bin_share, frames_per_mean, means_in
from firmware_py.box.recording.load_shedding import DETAIL_GOES_AT
from firmware_py.box.recording.video_writer import VideoWriter
from firmware_py.records.config.experiment import Experiment, experiment_from
from firmware_py.records.files.errors import TlcrigError

_UNTIMED, _TIMED = 8, 8  # pictures; the first ones set the analysis up
_ALLOWANCE = 1.3  # for what is not measured: the camera's process, the probes and the previews
_CAPTURE_SUMS = 4  # taking a frame and adding it to a bin costs about as much as this many sums
_TEST_S = 30.0
_MOST_FPS = 200


@dataclass(frozen=True)
class Capacity:
    """The real time that the live path took, for pictures of one size."""

    shape: tuple[int, int]
    bin_share: float
    frame_s: float  # for each of the camera's frames
    picture_s: float  # to analyse and encode one mean
    card_s: float  # to write it

    def bottleneck(self, fps: float, scale: float = 1.0) -> str | None:
        """What could not keep up with `scale` times as many pixels at this rate, if anything.

        It assumes the worst: a wall that changes colour from the start, when bins are narrowest.
        """
        age_s = late_s = 0.0
        while age_s < _TEST_S:
            frames = frames_per_mean(age_s, fps, self.bin_share)
            work_s = _ALLOWANCE * scale * (frames * self.frame_s + self.picture_s)
            age_s, late_s = age_s + frames / fps, max(late_s + work_s - frames / fps, 0.0)
            if late_s > DETAIL_GOES_AT[0]:
                return "processor"
        writing_s = scale * self.card_s * means_in(_TEST_S, fps, self.bin_share)
        return "memory card" if writing_s > _TEST_S else None

    def verdict(self, fps: float) -> str:
        """Say what the box can hold. Raises, with the cause, if that is less than this rate."""
        height, width = self.shape
        most_fps = next((it for it in range(_MOST_FPS, 1, -1) if not self.bottleneck(it)), None)
        sides = (2 ** (step / 8) for step in range(16, -41, -1))
        side = next((it for it in sides if not self.bottleneck(fps, it**2)), 0.0)
        wide, high = (16 * math.floor(side * length / 16) for length in (width, height))
        holds = [f"{width}×{height} at {most_fps} frames/s"] * bool(most_fps)
        holds += [f"{wide}×{high} at {fps:g} frames/s"] * bool(wide and high)
        said = f"It can hold about {', or '.join(holds)}." if holds else "It can hold no picture."
        if part := self.bottleneck(fps):
            raise TlcrigError(
                f"The box's {part} is too slow for {width}×{height} at {fps:g} frames/s. {said}"
            )
        return f"The box keeps up with {width}×{height} at {fps:g} frames/s. {said}"


def measure(
    folder: Path,
    shape: tuple[int, int],
    experiment: Experiment | None = None,
    every_frame: bool = False,
) -> Capacity:
    """Put noisy pictures through the live path, and onto the disk of `folder`.

    They are analysed as for this experiment, or else by their peaks of green. With
    `every_frame`, no frames will be averaged.
    """
    from firmware_py.analysis.events.detector import EventDetector  # loads numba

    usual = {"method": "gas-step", "recording": [{"frames": "none.mkv"}]}
    experiment = experiment or experiment_from(usual, folder / "none.toml")
    detector = EventDetector(experiment, experiment.recording[0], shape)
    detector.begin(0.0)
    noise = np.random.default_rng(0).binomial(36, 0.5, (shape[0] + _UNTIMED + _TIMED, shape[1], 3))
    green = (noise + np.array([10, 70, 20])).astype(np.uint8)  # with noise of 3 levels
    pictures = [green[row : row + shape[0]] for row in range(_UNTIMED + _TIMED)]
    for number, rgb in enumerate(pictures[:_UNTIMED]):
        detector.add(number / 25, rgb)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".speed-") as scratch:
        writer = VideoWriter(Path(scratch, "trial.mkv"), shape, 25)
        writer.add(0.0, pictures[0])
        writer.drain()
        began_s = time.monotonic()
        for number, rgb in enumerate(pictures[_UNTIMED:], _UNTIMED):
            writer.add(number / 25, rgb)
            detector.add(number / 25, rgb)
        writer.drain()
        encoded_s = time.monotonic()
        writer.sync()
        written_s = time.monotonic()
        writer.close()
    detector.finish()  # or its memory would be held throughout the run
    if writer.error:
        raise writer.error
    total, summing_s = FrameSum(), time.monotonic()
    for rgb in pictures * _CAPTURE_SUMS:
        total.add(0.0, rgb)
    frame_s = (time.monotonic() - summing_s) / len(pictures)
    picture_s, card_s = (encoded_s - began_s) / _TIMED, (written_s - encoded_s) / _TIMED
    share = 0.0 if every_frame else bin_share(experiment.crystal.event)
    return Capacity(shape, share, frame_s, picture_s, card_s)
