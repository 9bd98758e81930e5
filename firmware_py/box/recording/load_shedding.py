"""What a box gives up when it cannot keep up with its camera, and how it says so.

Previews go first, and then stored detail. The guard, the switching and the live analysis never do.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from firmware_py.box.recording.video_writer import WriterBacklog

MERGED_PICTURES = 3  # are stored as one, when detail is given up
# How late a frame is taken up, in seconds, and how full the writer's queue is.
_PREVIEWS_GO_AT = (0.5, 0.25)
DETAIL_GOES_AT = (1.5, 0.8)
_PREVIEWS_OFF_S, _DETAIL_OFF_S = 5.0, 1.0  # after the last sign of overload
LOWER_THE_RATE = (
    "Lower the size or fps under [camera] in rig.toml: `tlcrig doctor` says what the box can hold. "
    "The camera then sets itself up afresh, so calibrate again."
)


class LoadShedder:
    """Decides frame by frame what to give up. One thread updates it, and any may read it."""

    def __init__(self) -> None:
        self.previews_off = self.detail_off = False
        self._previews_from_s = self._detail_from_s = -math.inf
        self._last_s: float | None = None
        self._without_previews_s = self._without_detail_s = self._behind_s = 0.0
        self._slow_card = self._slow_processor = False

    def update(self, time_s: float, late_s: float, backlog: WriterBacklog, may_merge: bool) -> None:
        """Note a frame that is taken up `late_s` after its time.

        Only a recording that `may_merge` its pictures has any detail to give up.
        """
        step_s = 0.0 if self._last_s is None else time_s - self._last_s
        self._last_s = time_s
        self._without_previews_s += step_s * self.previews_off
        self._without_detail_s += step_s * self.detail_off
        late, queued = late_s > _PREVIEWS_GO_AT[0], backlog.share > _PREVIEWS_GO_AT[1]
        if late or queued:
            self._previews_from_s = time_s + _PREVIEWS_OFF_S
            self._behind_s = max(self._behind_s, late_s, backlog.oldest_s)
        if queued and backlog.card_is_slow:
            self._slow_card = True  # a full queue also makes frames late
        elif queued or (late and not self._slow_card):
            self._slow_processor = True
        if late_s > DETAIL_GOES_AT[0] or backlog.share > DETAIL_GOES_AT[1]:
            self._detail_from_s = time_s + _DETAIL_OFF_S
        self.previews_off = time_s < self._previews_from_s
        self.detail_off = may_merge and time_s < self._detail_from_s

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Frames that wait for this block wait for the card, not for the processor."""
        began_s = time.monotonic()
        yield
        self._slow_card |= time.monotonic() - began_s > _PREVIEWS_GO_AT[0]

    def rest(self) -> None:
        """A recording has ended."""
        self.previews_off = self.detail_off = False
        self._last_s = None

    def warning(self) -> tuple[str, str] | None:
        """What was given up and why, with advice. None if nothing was."""
        if not self._without_previews_s:
            return None
        parts = ["processor"] * self._slow_processor + ["memory card"] * self._slow_card
        message = (
            f"The box's {' and '.join(parts)} fell up to {self._behind_s:.1f} s behind the camera. "
            f"It gave up the live map and most live pictures for {self._without_previews_s:.1f} s"
        )
        if self._without_detail_s:
            message += (
                f", and for {self._without_detail_s:.1f} s it stored {MERGED_PICTURES} pictures as "
                "one. That does not affect the live result, but a later analysis of the stored "
                "pictures may differ from it by about 1 %."
            )
        else:
            message += ", which does not affect the result."
        advice = [LOWER_THE_RATE] * self._slow_processor
        advice += ["Use a faster card, or an SSD."] * self._slow_card
        return message, " ".join(advice)
