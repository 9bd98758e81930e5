"""Writes one recording's video and log during a run. Both reach the disk within a second."""

import errno
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from firmware_py.box.recording.frame_averager import FrameSum
from firmware_py.box.recording.load_shedding import MERGED_PICTURES
from firmware_py.box.recording.run_folder import RunFolder, free_bytes
from firmware_py.box.recording.run_log import log_text
from firmware_py.box.recording.video_writer import VideoWriter, WriterBacklog, as_stored
from firmware_py.box.setup.run_config import RunConfig
from firmware_py.control.messages import Switching
from firmware_py.devices.protocols import CameraFrame, Sample
from firmware_py.records.files.atomic import write_atomically

_SAVE_EVERY_S = 0.5
_SAVING_SHARE = 0.2  # of a core, at most


def file_keys(number: int) -> dict[str, Any]:
    """How the run's experiment names the files of its recording of this number."""
    suffix = f"-{number}" if number > 1 else ""
    return {"frames": f"frames{suffix}.mkv", "log": f"log{suffix}.csv", "time": "time_s"}


class Recorder:
    """Saves frames and samples as they arrive. In both files, time counts from the first frame.

    The log is rewritten whole at each save, so it is never half written, and a switching that is
    reported late still appears at its true time.
    """

    def __init__(
        self,
        folder: RunFolder,
        config: RunConfig,
        first: CameraFrame,
        samples: list[Sample],
        switchings: Callable[[], list[Switching]],
        at_each_save: Callable[[], None],
    ) -> None:
        self._at_each_save = at_each_save
        self.zero_s = self.last_s = first.time_s
        self.samples = samples
        self._folder, self._rig, self._switchings = folder, config.rig, switchings
        self._keys = file_keys(len(folder.recordings) + 1)
        path, shape = folder.path / self._keys["frames"], first.rgb.shape
        lossy = config.kind == "sweep" and config.video == "compact"  # its frames are far apart
        self._video = VideoWriter(path, (shape[0], shape[1]), config.rig.camera.fps, lossy)
        self._merged = FrameSum()
        self._error: Exception | None = None
        self._described = self._closing = False
        self.listed = False  # in the experiment, with its log on the disk
        self._due = threading.Event()
        self._saver = threading.Thread(target=self._keep_saving, name="saving", daemon=True)
        self._saver.start()

    @property
    def error(self) -> Exception | None:
        return self._error or self._video.error

    @property
    def backlog(self) -> WriterBacklog:
        return self._video.backlog

    def add(self, time_s: float, rgb: np.ndarray, frames: int = 1, merge: bool = False) -> float:
        """Record a frame, or a mean of some. Returns its time as a later analysis will read it.

        With `merge`, it is stored as one picture with its neighbours.
        """
        stored_s, self.last_s = as_stored(time_s - self.zero_s), time_s
        if merge:
            self._merged.add(stored_s, rgb, frames)
        if self._merged.pictures >= (MERGED_PICTURES if merge else 1):
            self._video.add(*self._merged.take_mean())
        if not merge:
            self._video.add(stored_s, rgb, frames)
        return stored_s

    def describe(self, keys: dict[str, Any]) -> None:
        """Enter this recording in the experiment, or add keys to it."""
        self._keys = self._keys | keys
        self._described = True
        self._due.set()

    def close(self) -> None:
        """Finish both files. Any failure, now or earlier, is left in `error`."""
        self._closing = True
        self._due.set()
        if self._merged.pictures:
            self._video.add(*self._merged.take_mean())
        self._video.close()  # meanwhile the last save runs
        self._saver.join()

    def _keep_saving(self) -> None:
        pause_s, last = _SAVE_EVERY_S, False
        while not last:
            self._due.wait(pause_s)
            self._due.clear()
            began_s, last = time.thread_time(), self._closing  # a slow card must not delay the next
            try:
                self._at_each_save()
                self.listed = self._save(last)
                if not last:
                    self._video.sync()
                    if free_bytes(self._folder.path) < 0:
                        raise OSError(errno.ENOSPC, "The disk is nearly full")
            except Exception as error:
                self._error = self._error or error
            pause_s = max(_SAVE_EVERY_S, (time.thread_time() - began_s) * (1 / _SAVING_SHARE - 1))

    def _save(self, last: bool) -> bool:
        """Write the log. Returns whether the recording is listed in the experiment yet."""
        described, keys, samples = self._described, self._keys, list(self.samples)
        text = log_text(self._rig, samples, self._switchings(), self.zero_s)
        write_atomically(self._folder.path / keys["log"], text)
        if not (described and samples):
            return False
        if "start_s" in keys and not (last and samples[-1].time_s > self.last_s):
            # After a kill the video may hold frames that the log does not reach.
            logged_s = samples[-1].time_s - self.zero_s - keys["start_s"]
            if logged_s <= 0:
                return False
            keys = keys | {"end_s": max(round(logged_s, 3), 0.001)}
        self._folder.save_recording(keys)
        return True
