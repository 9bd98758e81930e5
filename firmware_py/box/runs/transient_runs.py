"""Live runs that time the colour play: a step, a ramp, two stages, or a series of tests."""

import threading
from collections.abc import Iterator
from functools import partial
from typing import Any, Protocol

import numpy as np

from firmware_py.analysis.core.event_times import EventTimes
from firmware_py.analysis.events.detector import EventDetector
from firmware_py.analysis.pipeline import method_of
from firmware_py.analysis.transient.crystals import event_temperatures_c
from firmware_py.box.recording.frame_averager import FrameAverager, bin_share
from firmware_py.box.recording.recorder import Recorder, file_keys
from firmware_py.box.recording.run_log import measured_ratio
from firmware_py.box.runs.criteria import StopCriterion
from firmware_py.box.runs.live_map import live_map
from firmware_py.box.runs.session import RunSession, timed
from firmware_py.box.runs.warm_start import WarmStart
from firmware_py.control.programmes import Programme, reduced_ratio
from firmware_py.devices.protocols import CameraFrame
from firmware_py.records.config.experiment import Experiment

BEFORE_HEATING_S = 1.5  # of frames, for the wall's own colour and the camera's noise
_LOOK_EVERY_S, _OVERLOADED_LOOK_S = 0.25, 1.0  # at how much of the wall has passed
# Extra time at full flux, as a share. Without it the last pixels' two events nearly coincide.
_BEFORE_REDUCING = 0.4


class Start(Protocol):
    """How a test stands to the heat that came before it."""

    @property
    def follows(self) -> bool:
        """Whether it starts on a warm wall."""

    def keys(self, start_s: float) -> dict[str, Any]:
        """The keys that say so, for a test that starts at this time on the rig's clock."""


def transient_tests(session: RunSession) -> list[EventTimes]:
    """Run each test once the wall is ready, and return the events found in it."""
    programmes = session.config.programmes
    live_events: list[EventTimes] = []
    for number, programme in enumerate(programmes, 1):
        if len(programmes) > 1:
            session.activity.test = {"number": number, "of": len(programmes)}
        if number > 1:
            if session.config.kind == "series":
                session.ask(_next_test_prompt(programmes, number))
            session.prepare()
        start = WarmStart(session)
        start.wait()
        live_events.append(LiveTest(session, programme, list(live_events), start).run())
    return live_events


def _next_test_prompt(programmes: tuple[Programme, ...], number: int) -> str:
    before, now = (dict(programme[-1].levels) for programme in programmes[number - 2 : number])
    heat = " and ".join(f"the {heater} at {duty:.0%}" for heater, duty in now.items())
    change = "Change the coolant's temperature by 10 K or more. " if now == before else ""
    return (
        f"Test {number} of {len(programmes)} heats {heat or 'nothing'}. {change}Leave the flows, "
        "the camera and the lamp as they are, and continue. The box then lets the wall cool."
    )


class LiveTest:
    """One transient test: heats the wall, records it, and detects the colour changes live."""

    def __init__(
        self, session: RunSession, programme: Programme, earlier: list[EventTimes], start: Start
    ) -> None:
        self._start = start
        self._session, self._programme, self._earlier = session, programme, earlier
        self._keys = session.config.sources(programme, follows=start.follows)
        coming = file_keys(len(earlier) + 1) | {"start_s": BEFORE_HEATING_S} | self._keys
        experiment: Experiment = session.folder.experiment(coming)
        self._detector = EventDetector(
            experiment, experiment.recording[-1], session.config.picture_shape, live=True
        )
        two_stage = method_of(experiment).two_stage
        self._colours = 1 if two_stage else len(event_temperatures_c(experiment))
        self._bin_share = bin_share(experiment.crystal.event)
        self._watching = threading.Lock()  # the live map looks from another thread

    def run(self) -> EventTimes:
        session = self._session
        session.activity.show("settling", "Filming the wall before the heat")
        session.activity.share_passed = None
        with (
            session.recording(may_merge=True) as (recorder, frames),
            live_map(session, lambda: self._events_so_far(recorder)),
        ):
            fps = session.config.rig.camera.fps
            self._averager = FrameAverager(fps, partial(self._take, recorder), self._bin_share)
            try:
                for elapsed_s, frame in timed(frames):
                    self._add(frame)
                    if elapsed_s >= BEFORE_HEATING_S:
                        break
                if not self._start.follows:
                    self._keys = {"initial_c": session.wall_c()} | self._keys
                self._follow_programme(recorder, frames)
            finally:
                self._averager.flush()
                del self._averager  # it refers back to this test, and would keep its memory
            session.activity.show("cooling", "Closing the recording")
            self._note_measured_ratio(recorder)
        return self._detector.finish()

    def _follow_programme(self, recorder: Recorder, frames: Iterator[CameraFrame]) -> None:
        session, activity = self._session, self._session.activity
        session.heat(self._programme)
        entered, criterion, look_at_s = 0, StopCriterion(), 0.0
        for frame in frames:
            status = session.status_at(frame)
            for stage in range(entered, len(status.stage_starts_s)):
                self._enter(
                    recorder, stage, round(status.stage_starts_s[stage] - recorder.zero_s, 4)
                )
                entered = stage + 1
                criterion = StopCriterion(
                    _BEFORE_REDUCING if entered < len(self._programme) else 0.0
                )
            if status.ended_s is not None and frame.time_s > status.ended_s:
                return
            self._add(frame)
            elapsed_s = frame.time_s - status.stage_starts_s[-1]
            if elapsed_s < 0 or frame.time_s < look_at_s or self._programme[entered - 1].diverted:
                continue
            pause_s = _OVERLOADED_LOOK_S if activity.shedder.previews_off else _LOOK_EVERY_S
            look_at_s = frame.time_s + pause_s
            activity.share_passed = self._share_passed()
            complete = criterion.complete(elapsed_s, activity.share_passed)
            if complete and status.heating and session.config.settings.stop_by_camera:
                session.next_stage(entered - 1)

    def _enter(self, recorder: Recorder, stage: int, time_s: float) -> None:
        session = self._session
        if self._programme[stage].diverted:
            session.activity.show("heating", "Warming the air in the bypass")
            return
        self._averager.heating_changed(recorder.zero_s + time_s)
        if "start_s" not in self._keys:
            self._keys |= {"start_s": time_s, "log_start_s": time_s}
            if self._start.follows:
                self._keys |= self._start.keys(recorder.zero_s + time_s)
            with self._watching:
                self._detector.begin(time_s)
            session.activity.show("heating", "Heating, and watching the colour pass")
        else:
            self._keys = self._reduction(time_s) | self._keys
            with self._watching:
                self._detector.heating_changed(time_s)
            session.activity.show("heating", "At reduced flux, watching the colour come back")
        recorder.describe(self._keys)

    def _reduction(self, time_s: float) -> dict[str, Any]:
        config = self._session.config
        return {
            "reduce_at_s": round(time_s - self._keys["start_s"], 4),
            "flux_ratio": reduced_ratio(config.rig, config.settings.flux_ratio),
        }

    def _note_measured_ratio(self, recorder: Recorder) -> None:
        """Replace the nominal flux ratio with the meter's, where there is one."""
        if "reduce_at_s" not in self._keys or "flux_ratio" in self._session.config.preset.recording:
            return
        start_s, reduced_s = self._session.guard.status.stage_starts_s
        ratio = measured_ratio(list(recorder.samples), start_s, reduced_s, recorder.last_s)
        if ratio is not None:
            recorder.describe({"flux_ratio": round(ratio, 5)})

    def _add(self, frame: CameraFrame) -> None:
        alone = self._session.config.video == "lossless" or self._detector.is_disturbed(frame.rgb)
        self._averager.add(frame.time_s, frame.rgb, alone)

    def _take(self, recorder: Recorder, time_s: float, rgb: np.ndarray, frames: int) -> None:
        stored_s = recorder.add(time_s, rgb, frames, self._session.activity.shedder.detail_off)
        with self._watching:
            self._detector.add(stored_s, rgb, frames)

    def _share_passed(self) -> float:
        with self._watching:
            if "reduce_at_s" in self._keys:  # of those that went up, how many have come back
                return self._detector.share_passed(2) / max(self._detector.share_passed(1), 1e-9)
            return self._detector.share_passed(self._colours)

    def _events_so_far(self, recorder: Recorder) -> list[EventTimes] | None:
        if not recorder.listed:
            return None
        with self._watching:
            if not self._detector.share_passed():  # an empty map costs as much as a full one
                return None
            return [*self._earlier, self._detector.snapshot()]
