"""Whether the box will keep up with its camera, measured before a run."""

import math
import threading
import time
from dataclasses import asdict
from pathlib import Path

from firmware_py.box.recording import capacity
from firmware_py.box.recording.load_shedding import LOWER_THE_RATE
from firmware_py.box.setup.run_config import RunConfig
from firmware_py.records.config.experiment import Experiment
from firmware_py.records.files.errors import TlcrigError
from firmware_py.records.result import Check

_FRESH_S = 60.0  # a Pi slows down as it gets hot
_ADVICE = f"The run may have to give something up. {LOWER_THE_RATE}"


class SpeedCheck:
    """Measures the box's speed, but never while the rig is in use, nor twice in a minute."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._lock = threading.Lock()
        self._work, self._measured_s = ("", False), -math.inf
        self._warnings: list[dict[str, str]] = []
        self.verdict: str | None = None  # what the box can hold, if that is enough

    def warnings(
        self, config: RunConfig, experiment: Experiment, rig_in_use: bool
    ) -> list[dict[str, str]]:
        """The warning that this transient run gets if the box is too slow for it."""
        with self._lock:
            every_frame = config.video == "lossless"
            work = experiment.crystal.event, every_frame  # events by hue cost more
            if work == self._work and time.monotonic() < self._measured_s + _FRESH_S:
                return self._warnings
            if rig_in_use:
                return []
            try:
                shape = config.picture_shape
                measured = capacity.measure(self._data_dir, shape, experiment, every_frame)
            except OSError:
                return []  # the run meets the same trouble with the disk, and names it
            try:
                self.verdict, self._warnings = measured.verdict(config.rig.camera.fps), []
            except TlcrigError as error:
                self.verdict = None
                self._warnings = [asdict(Check("slow-box", str(error), _ADVICE))]
            self._work, self._measured_s = work, time.monotonic()
            return self._warnings
