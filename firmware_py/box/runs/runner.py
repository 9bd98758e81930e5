"""Runs one activity at a time, and notifies listeners of states, faults and finished runs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from firmware_py.box import memory
from firmware_py.box.recording.run_folder import free_bytes
from firmware_py.box.runs.activity import Activity, disk_trouble
from firmware_py.box.setup.backend import RigBackend
from firmware_py.control.guard import Guard
from firmware_py.records.files.errors import TlcrigError
from firmware_py.records.result import Result
from firmware_py.records.stores.runs import Busy, RunStore

Listener = Callable[[str, dict[str, Any]], None]
Work = Callable[[Activity], dict[str, Any]]  # returns what the run's record gains

_TICK_S = 0.05
_PROMPT_END_S = 0.3
_CLOSE_PATIENCE_S = 3.0
_STOPPED = "stopped", "Stop was pressed."
_SHUT_DOWN = "interrupted", "The box was shut down during the run."
logger = logging.getLogger(__name__)


class ActivityRunner:
    """Starts and stops activities, each on its own thread, and records how they end."""

    def __init__(
        self, runs: RunStore, backend: RigBackend | None = None, guard: Guard | None = None
    ) -> None:
        """Without a backend and a guard, it can only analyse."""
        self._backend, self._guard, self._runs = backend, guard, runs
        self.activity: Activity | None = None
        self.map: tuple[int, Result | None] = (0, None)
        self.listeners: list[Listener] = []
        self.free_bytes = free_bytes(runs.root)
        self._reserved = threading.Lock()
        self._purpose = "starting another run"
        self._resting = threading.Lock()  # keeps `backend.rest` from racing with a launch
        self._at_rest = False
        self._ending: tuple[str, str] | None = None  # a stop that came during `reserve`
        self._closing = threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="box", daemon=True)
        self._ticker.start()

    @property
    def busy(self) -> bool:
        return self.activity is not None or self._reserved.locked()

    @property
    def running(self) -> Activity | None:
        """The activity, until its record says that it has ended."""
        activity = self.activity
        return activity if activity and self._runs.is_running(activity.run["id"]) else None

    @property
    def state(self) -> str:
        if self._guard is None:
            return "solving" if self.running else "idle"
        activity, guard = self.running, self._guard.status
        if guard.fault:
            return "fault"
        if guard.heating:
            return "heating"
        if activity:  # its state lags behind the guard's
            return "cooling" if activity.state == "heating" else activity.state
        return "cooling" if guard.cooling else "idle"

    @contextmanager
    def reserve(self, purpose: str = "starting another run") -> Iterator[Path]:
        """Reserve the box for a launch, or raise Busy. Yields an empty folder for the run."""
        if not self._reserved.acquire(blocking=False):
            raise Busy(f"The box is busy {self._purpose}. Wait for its end.")
        try:
            self._ending, self._purpose = None, purpose
            if (activity := self.activity) and activity.is_ending:
                activity.ended.wait(_CLOSE_PATIENCE_S)  # it is only saving what it has
            if activity := self.running:
                raise Busy(f"The box is busy with run {activity.run['id']}. Wait, or stop it.")
            if activity := self.activity:
                activity.ended.wait()
            with self._runs.scratch() as folder:
                yield folder
        except OSError as error:
            raise TlcrigError(disk_trouble(error)) from None
        finally:
            self._reserved.release()

    def launch(self, record: dict[str, Any], state: str, work: Work) -> None:
        """Start `work` on a new thread. Call this only inside `reserve`."""
        activity = Activity(record, state, "Starting", partial(self._runs.end, record["id"]))
        with self._resting:
            self.activity, self._at_rest = activity, False
        if ending := _SHUT_DOWN if self._closing.is_set() else self._ending:
            activity.cut_short(*ending)
        self.show_map(None)
        threading.Thread(
            target=self._perform, args=(activity, work), name="run", daemon=True
        ).start()

    def show_map(self, result: Result | None) -> None:
        self.map = (self.map[0] + 1, result)

    def stop(self, ending: tuple[str, str] = _STOPPED) -> None:
        """Abort the activity, then cut the heat. In that order, it cannot heat again."""
        self._ending = ending
        if activity := self.activity:
            activity.cut_short(*ending)
        if self._guard:
            self._guard.stop()

    def close(self) -> None:
        self._closing.set()
        self.stop(_SHUT_DOWN)
        if (activity := self.activity) and not activity.ended.wait(_PROMPT_END_S):
            # The process may exit before the activity ends, so its record cannot wait for that.
            if self.running:
                fields = {"state": _SHUT_DOWN[0], "reason": _SHUT_DOWN[1]}
                self._runs.end(activity.run["id"], **fields, warnings=activity.warnings)
            activity.ended.wait(_CLOSE_PATIENCE_S)
        self._ticker.join()

    def _perform(self, activity: Activity, work: Work) -> None:
        run_id = activity.run["id"]
        try:
            record = self._runs.end(run_id, **activity.outcome_of(lambda: work(activity)))
            self._notify("run", record)
            memory.release_unused()
        finally:
            self.activity = None
            activity.ended.set()

    def _tick(self) -> None:
        told_state, told_fault, ticks = None, None, 0
        while not self._closing.wait(_TICK_S):
            state, fault = self.state, self._guard.status.fault if self._guard else None
            if fault and fault != told_fault:
                self._notify("fault", asdict(fault))
            if state != told_state:
                self._notify("state", {"state": state})
            told_state, told_fault, ticks = state, fault, ticks + 1
            self._rest_if_idle()
            if ticks % 40 == 0 and self._runs.root.exists():
                self.free_bytes = free_bytes(self._runs.root)

    def _rest_if_idle(self) -> None:
        if self._backend is None or self._guard is None:
            return
        with self._resting:
            in_use = self.activity and self.activity.uses_rig
            if not (self._at_rest or in_use or self._guard.status.cooling):
                self._backend.rest()
                self._at_rest = True

    def _notify(self, event: str, data: dict[str, Any]) -> None:
        for listener in self.listeners:
            try:
                listener(event, data)
            except Exception:
                logger.exception("A listener failed")
