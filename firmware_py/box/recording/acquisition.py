"""Reading the probes and the camera without pause, for the guard, the page and the run."""

import bisect
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from firmware_py.box.recording.wall_journal import WallJournal
from firmware_py.control.guard import Guard
from firmware_py.devices import priority
from firmware_py.devices.protocols import CameraFrame, Devices, Sample

HISTORY_S = 300.0
_WAIT_S = 0.1
_BROKEN_AFTER_S = 1.0
_BACKLOG_FRAMES, _MOST_FRAMES = 15, 45
_BACKLOG_BYTES, _BACKLOG_MOST_FRAMES = 256_000_000, 1000  # for a real camera
_TRICKLE_S = 0.2
_READER_GONE_S = 6.0
logger = logging.getLogger(__name__)


class Snapshot(NamedTuple):
    """A sample, with the state of the outputs at that time."""

    sample: Sample
    levels: Mapping[str, float]  # every output's duty


@dataclass
class Subscription:
    """Every frame and sample from now on, for one reader."""

    frames: queue.SimpleQueue[CameraFrame] = field(default_factory=queue.SimpleQueue)
    samples: list[Sample] = field(default_factory=list)
    dropped: int = 0  # frames that found the queue full, since the last one that was queued
    queued_s: float = field(default_factory=time.monotonic)  # when that was


class Acquisition:
    """Reads the probes and the camera on a thread each, so neither can delay the other."""

    def __init__(self, devices: Devices, guard: Guard, journal: WallJournal) -> None:
        self.journal = journal
        self._devices, self._guard = devices, guard
        self.sample: Sample | None = None
        self.frame: tuple[int, CameraFrame] | None = None  # with its running number
        self._sample_seen_s = self._frame_seen_s = time.monotonic()
        self._history: deque[Snapshot] = deque()
        self._subscription: Subscription | None = None
        self.reader_was_gone = False  # so long that the camera was not read, in this subscription
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._repeat, args=(step,), name=name, daemon=True)
            for name, step in (("sensors", self._read_sample), ("camera", self._read_frame))
        ]
        for thread in self._threads:
            thread.start()

    @property
    def sample_age_s(self) -> float:
        """Real seconds since the last sample arrived."""
        return time.monotonic() - self._sample_seen_s

    @property
    def frame_age_s(self) -> float:
        return time.monotonic() - self._frame_seen_s

    def history(self, last_s: float = HISTORY_S) -> list[Snapshot]:
        snapshots = list(self._history)
        since_s = snapshots[-1].sample.time_s - last_s if snapshots else 0.0
        return snapshots[bisect.bisect_left(snapshots, since_s, key=lambda s: s.sample.time_s) :]

    def broken_probe(self, names: Iterable[str]) -> str | None:
        """What is wrong with the first of these probes that has had no good reading lately."""
        samples = [snapshot.sample for snapshot in self.history(_BROKEN_AFTER_S)]
        for name in names:
            if len(samples) > 2 and all(name in sample.faults for sample in samples):
                return f"The {name} probe gives no reading ({samples[-1].faults[name]})."
        return None

    @contextmanager
    def subscription(self) -> Iterator[Subscription]:
        self._subscription, self.reader_was_gone = Subscription(), False
        try:
            yield self._subscription
        finally:
            self._subscription = None

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(2.0)

    def _repeat(self, step: Callable[[], None]) -> None:
        """Repeat `step` until closed. An error is logged, and leaves the readings stale."""
        if not self._devices.simulated:
            priority.run_first(priority.RENEWALS if step == self._read_sample else priority.CAMERA)
        last_error = ""
        while not self._closing.is_set():
            try:
                step()
            except Exception as error:
                if str(error) != last_error:
                    logger.exception("A device could not be read")
                last_error = str(error)
                self._closing.wait(_WAIT_S)

    def _read_sample(self) -> None:
        sample = self._devices.sensors.read(_WAIT_S)
        if sample is None:
            return
        self._guard.renew(sample, self.frame[1].time_s if self.frame else None)
        repeated = self.sample is not None and sample.time_s <= self.sample.time_s
        self.sample, self._sample_seen_s = sample, time.monotonic()
        if repeated:
            return
        status = self._guard.status
        self.journal.add(sample, status.levels)
        self._history.append(Snapshot(sample, status.levels))
        while self._history[0].sample.time_s < sample.time_s - HISTORY_S:
            self._history.popleft()
        if subscription := self._subscription:
            subscription.samples.append(sample)

    def _read_frame(self) -> None:
        frame = self._devices.camera.read(_WAIT_S)
        if frame is None:
            return
        self.frame = (self.frame[0] + 1 if self.frame else 1, frame)
        self._frame_seen_s = time.monotonic()
        if subscription := self._subscription:
            if self._devices.simulated:
                subscription.frames.put(frame)
                self._wait_for_reader(subscription)
            else:
                self._queue_or_drop(subscription, frame)

    def _queue_or_drop(self, subscription: Subscription, frame: CameraFrame) -> None:
        """A real camera cannot wait, so a full queue loses frames, and the next one counts them.

        If the reader stays away, the camera is no longer read, and the guard cuts the heat.
        """
        room = max(_BACKLOG_FRAMES, min(_BACKLOG_BYTES // frame.rgb.nbytes, _BACKLOG_MOST_FRAMES))
        lost = subscription.dropped + frame.lost_before
        if subscription.frames.qsize() < room:
            subscription.frames.put(replace(frame, lost_before=lost))
            subscription.dropped, subscription.queued_s = 0, time.monotonic()
            return
        subscription.dropped = lost + 1
        while (
            time.monotonic() > subscription.queued_s + _READER_GONE_S
            and subscription is self._subscription
            and subscription.frames.qsize() >= room
            and not self._closing.wait(_WAIT_S)
        ):
            self.reader_was_gone = True

    def _wait_for_reader(self, subscription: Subscription) -> None:
        """Hold up the twin's camera while the reader is behind. It waits, and loses nothing.

        A frame is still taken now and then, so that a disk's pause does not pass for a stalled
        camera. A reader that stays away stops those too, and the guard cuts the heat.
        """
        until_s = time.monotonic() + _TRICKLE_S
        while (
            subscription is self._subscription
            and (behind := subscription.frames.qsize()) > _BACKLOG_FRAMES
        ):
            self.reader_was_gone |= behind >= _MOST_FRAMES
            trickle = time.monotonic() > until_s and behind < _MOST_FRAMES
            if trickle or self._closing.wait(0.002):
                return
