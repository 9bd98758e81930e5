"""Writes frames as they arrive, in a format that stays readable if the process is killed."""

import os
import queue
import re
import threading
import time
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from firmware_py.records.frames.frame_times import CAMERA_RATE_TAG

BYTES_PER_PIXEL = 2.0  # the most that a noisy camera takes, for the check of free space
_BACKLOG_BYTES = 64_000_000  # rides out a memory card's pauses
_BACKLOG_FRAMES = 100
_TICKS_PER_S = 1000  # all that Matroska keeps
# The encoder, its pixel format and its options. Huffman codes take a third of H.264's time.
_LOSSLESS = ("ffvhuff", "gbrp", {"context": "1"})
_X264 = {"preset": "ultrafast", "tune": "zerolatency", "qp": "12", "flags": "+global_header"}
_LOSSY = ("libx264rgb", "rgb24", _X264)
# PyAV refuses FFVHuff in Matroska, which FFmpeg writes and reads, but not through its tee muxer.
_MATROSKA = "[f=matroska:cluster_time_limit=250:flush_packets=1]file:"


def as_stored(time_s: float) -> float:
    """A frame's time as it will be read back."""
    return round(time_s * _TICKS_PER_S) / _TICKS_PER_S


class WriterBacklog(NamedTuple):
    """How far the writer is behind."""

    share: float  # of its queue
    oldest_s: float  # how long the picture in hand has waited
    card_is_slow: bool  # writing has taken longer than encoding since it last caught up


class VideoWriter:
    """Matroska, which needs no index or trailer, encoded on a thread of its own.

    The pictures stay RGB: a change of colour space would round away part of the green signal.
    """

    def __init__(self, path: Path, shape: tuple[int, int], fps: float, lossy: bool = False) -> None:
        self.error: Exception | None = None
        self._path, self._fps = path, fps
        escaped = re.sub(r"[\\'|\s]", r"\\\g<0>", str(path))
        self._container = av.open(_MATROSKA + escaped, "w", "tee")
        self._container.metadata[CAMERA_RATE_TAG] = repr(float(fps))
        encoder, pixel_format, options = _LOSSY if lossy else _LOSSLESS
        stream = self._container.add_stream(encoder, Fraction(fps).limit_denominator(1001), options)
        assert isinstance(stream, av.VideoStream)
        codec = stream.codec_context
        codec.height, codec.width = shape
        codec.pix_fmt = self._pixel_format = pixel_format
        codec.thread_count = 1
        stream.time_base = codec.time_base = Fraction(1, _TICKS_PER_S)
        self._stream, self._reformatter = stream, av.video.reformatter.VideoReformatter()
        backlog = min(_BACKLOG_FRAMES, 1 + _BACKLOG_BYTES // (3 * shape[0] * shape[1]))
        self._queue: queue.Queue[tuple[float, float, np.ndarray, int] | None] = queue.Queue(backlog)
        self._added_s = self._writing_since_s = time.monotonic()
        self._writing, self._writing_lead_s = True, 0.0
        self._thread = threading.Thread(target=self._store_all, name="video", daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> WriterBacklog:
        waiting, now_s = self._queue.qsize(), time.monotonic()
        lead_s = self._writing_lead_s + self._writing * (now_s - self._writing_since_s)
        oldest_s = now_s - self._added_s if waiting else 0.0
        return WriterBacklog(waiting / self._queue.maxsize, oldest_s, lead_s > 0)

    def add(self, time_s: float, rgb: np.ndarray, frames: int = 1) -> None:
        """Queue a picture that is the mean of this many frames. It waits if the queue is full."""
        self._queue.put((time.monotonic(), time_s, rgb, frames))

    def drain(self) -> None:
        """Wait until every queued picture has been handed to the system."""
        self._queue.join()

    def sync(self) -> None:
        """Make what has been written so far outlast a power cut."""
        with self._path.open("ab") as file:
            os.fsync(file.fileno())

    def close(self) -> None:
        """Finish the file. Any failure, now or earlier, is left in `error`."""
        self._queue.put(None)
        self._thread.join()
        try:
            with self._container:
                self._container.mux(self._stream.encode())
                self._wait_for_card()
            self.sync()
        except (OSError, av.FFmpegError) as error:
            self.error = self.error or self._with_path(error)

    def _with_path(self, error: Exception) -> Exception:
        """FFmpeg's errors name the tee muxer's target, not the file."""
        if isinstance(error, av.FFmpegError):
            return OSError(error.errno, error.strerror, str(self._path))
        return error

    def _wait_for_card(self) -> None:
        """PyAV stops every thread while it begins or ends a file, so sit out any stall before."""
        try:
            self.sync()
        except OSError:
            return  # writing meets it again, with a better reason

    def _store_all(self) -> None:
        self._wait_for_card()
        while item := self._queue.get():
            try:
                if not self.error:  # or else keep draining, so that `add` never blocks
                    self._store(*item)
            except Exception as error:
                self.error = self._with_path(error)
            self._queue.task_done()

    def _store(self, added_s: float, time_s: float, rgb: np.ndarray, frames: int) -> None:
        began_s, self._added_s, self._writing = time.monotonic(), added_s, False
        frame = av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(rgb), "rgb24")
        frame = self._reformatter.reformat(frame, format=self._pixel_format, threads=1)
        frame.pts, frame.time_base = round(time_s * _TICKS_PER_S), Fraction(1, _TICKS_PER_S)
        packets = self._stream.encode(frame)
        for packet in packets:
            packet.duration = round(frames * _TICKS_PER_S / self._fps)
        self._writing_since_s, self._writing = time.monotonic(), True
        self._write(packets)
        self._writing_lead_s += time.monotonic() + began_s - 2 * self._writing_since_s
        self._writing = False
        if self._queue.empty():
            self._writing_lead_s = 0.0

    def _write(self, packets: list[av.Packet]) -> None:
        self._container.mux(packets)
