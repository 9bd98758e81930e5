"""The one thing that the box is doing: a live run or an analysis, on a thread of its own."""

import errno
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from firmware_py.box.recording.load_shedding import LOWER_THE_RATE, LoadShedder
from firmware_py.control.messages import GuardStatus
from firmware_py.control.programmes import Programme
from firmware_py.records.files.errors import TlcrigError
from firmware_py.records.result import Check

logger = logging.getLogger(__name__)


class ActivityAborted(Exception):
    """Ends an activity early. `state` becomes the state in its run's record."""

    def __init__(self, state: str, reason: str) -> None:
        super().__init__(reason)
        self.state = state


class Activity:
    """The progress of a run or an analysis. Its own thread writes it; any may read it."""

    def __init__(
        self, record: dict[str, Any], state: str, stage: str, store: Callable[..., object]
    ) -> None:
        """`store` changes the fields of the run's record that it is given by name."""
        self.run = {key: record[key] for key in ("id", "name", "method", "preset", "group")}
        self.state, self.stage = state, stage
        self.uses_rig = state != "solving"
        self.prompt: str | None = None
        self.test: dict[str, int] | None = None
        self.share_passed: float | None = None
        self.programme: Programme = ()  # the one that is running
        self.frames = self.lost_frames = 0
        self.shedder = LoadShedder()
        self._warnings: list[dict[str, str]] = list(record["warnings"])
        self._store, self._stored = store, self.warnings
        self.began_s = time.monotonic()
        self.ended = threading.Event()
        self._ending: ActivityAborted | None = None

    def show(self, state: str, stage: str) -> None:
        self.state, self.stage = state, stage

    def heat_ends_s(self, guard: GuardStatus) -> float | None:
        """The latest time at which the running programme can end, on the rig's clock."""
        if guard.stage is None or guard.stage_ends_s is None:
            return None
        later = self.programme[guard.stage + 1 :]
        return guard.stage_ends_s + sum(stage.duration_s for stage in later)

    def progress(self, stage: str, share: float) -> None:
        """Show an analysis's progress, or raise if it has been asked to stop."""
        self.raise_if_cut_short()
        self.stage = f"{stage} ({share:.0%})" if share else stage

    def warn(self, code: str, message: str, advice: str) -> None:
        if all(warning["code"] != code for warning in self._warnings):
            self._warnings.append({"code": code, "message": message, "advice": advice})

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Those that were given, and those of what has been given up or lost so far."""
        checks = []
        if given_up := self.shedder.warning():
            checks.append(Check("overloaded", *given_up))
        if self.lost_frames:
            message = f"{self.lost_frames} frames were lost, and {self.frames} recorded."
            checks.append(Check("lost-frames", message, LOWER_THE_RATE))
        return [*self._warnings, *map(asdict, checks)]

    def store_warnings(self) -> None:
        """Put any news in the run's record, so that it is known even if the box is killed."""
        if (warnings := self.warnings) != self._stored:
            self._store(warnings=warnings)
            self._stored = warnings

    def cut_short(self, state: str, reason: str) -> None:
        """Ask the activity to end. The first reason stands."""
        self._ending = self._ending or ActivityAborted(state, reason)

    @property
    def is_ending(self) -> bool:
        return self._ending is not None

    def raise_if_cut_short(self) -> None:
        if self._ending:
            raise ActivityAborted(self._ending.state, str(self._ending))

    def outcome_of(self, work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """Do the work, and give the fields of the run's record, however the work ends."""
        try:
            fields = work() | {"state": "done"}
        except ActivityAborted as ending:
            fields = {"state": ending.state, "reason": str(ending)}
        except TlcrigError as error:
            fields = {"state": "failed", "reason": str(error)}
        except OSError as error:
            fields = {"state": "failed", "reason": disk_trouble(error)}
        except Exception as error:
            logger.exception("Run %s failed", self.run["id"])
            reason = f"An error in tlcrig ended the run ({error!r}). Please report it."
            fields = {"state": "failed", "reason": reason}
        return fields | {
            "duration_s": round(time.monotonic() - self.began_s, 2),
            "frames": self.frames,
            "lost_frames": self.lost_frames,
            "warnings": self.warnings,
        }


def disk_trouble(error: Exception) -> str:
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full. Download and delete some runs."
    return f"The run could not be written ({error}). Check the disk or memory card."
