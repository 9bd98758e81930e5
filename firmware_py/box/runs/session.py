"""The steps that every live run is made of: wait, settle, ask, heat and record."""

import itertools
import math
import queue
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from statistics import fmean

from firmware_py.analysis.core.methods import METHODS
from firmware_py.box.recording.acquisition import Acquisition, Subscription
from firmware_py.box.recording.recorder import Recorder
from firmware_py.box.recording.run_folder import RunFolder
from firmware_py.box.runs.activity import Activity, ActivityAborted, disk_trouble
from firmware_py.box.runs.criteria import drift_k_per_min, readings
from firmware_py.box.setup.backend import RigBackend
from firmware_py.box.setup.run_config import RunConfig
from firmware_py.control.guard import Guard
from firmware_py.control.messages import GuardStatus
from firmware_py.control.programmes import Programme
from firmware_py.devices.protocols import CameraFrame, Sample
from firmware_py.records.files.errors import TlcrigError
from firmware_py.records.result import Result

_SILENCE_S = 10.0  # real seconds; with the heat on, the guard has acted long before
_PROMPT_MAX_S = 3600.0
_TWIN_PROMPT_S = 2.0  # how long a prompt shows before the twin acts on it
_READING_S, _LEAST_SAMPLES = 4.0, 5
_NO_HEAT_K = 0.1
_UNSEEN_HEAT_K = 0.75  # the most that is left in a wall that looks steady
_FELL_BEHIND = (
    "The frames piled up without being stored, so the box stopped reading the camera, and the "
    "guard cut the heat. Check the memory card, and that nothing else runs on the box. Then clear "
    "the fault."
)


@dataclass
class RunSession:
    """The parts of the box that a live run uses, and the steps common to all methods."""

    config: RunConfig
    folder: RunFolder
    activity: Activity
    backend: RigBackend
    guard: Guard
    acquisition: Acquisition
    show_map: Callable[[Result], None]
    _settling_s: float = field(default=-math.inf, init=False)  # when the latest settling began

    def check(self) -> None:
        """Raise if the run must end."""
        self.activity.raise_if_cut_short()
        if fault := self.guard.status.fault:
            if fault.code == "camera" and self.acquisition.reader_was_gone:
                raise ActivityAborted("failed", _FELL_BEHIND)
            raise ActivityAborted(
                "stopped" if fault.code == "stop-button" else "failed", str(fault)
            )

    def prepare(self) -> None:
        """Start the fan and close the master relay."""
        self.check()
        self.guard.prepare(self.config.settings.fan)
        try:
            self.check()
        except ActivityAborted:  # Stop came just before, so open the master relay again
            self.guard.stop()
            raise

    def frames(self) -> Iterator[CameraFrame]:
        """Every frame from now on, unrecorded."""
        with self.acquisition.subscription() as subscription:
            yield from self._frames(subscription)

    @contextmanager
    def recording(
        self, may_merge: bool = False
    ) -> Iterator[tuple[Recorder, Iterator[CameraFrame]]]:
        """Open a recording; yield its recorder and the frames. It is saved whatever happens.

        A caller that `may_merge` its stored pictures does so while the shedder's `detail_off`.
        """
        recorder = None
        try:
            with self.backend.filming(), self.acquisition.subscription() as subscription:
                frames = self._frames(subscription)
                first = next(frames)
                subscription.samples[:0] = [
                    s for s in self.samples(1.0) if s.time_s <= first.time_s
                ][-1:]
                sources = subscription.samples, self.guard.switchings, self.activity.store_warnings
                recorder = Recorder(self.folder, self.config, first, *sources)
                yield recorder, self._counted(itertools.chain([first], frames), recorder, may_merge)
                while (
                    not subscription.samples or subscription.samples[-1].time_s <= recorder.last_s
                ):
                    next(frames)  # the log must reach past the last frame
        except BaseException:
            self.guard.finish()  # before waiting for the disk
            raise
        finally:
            self.activity.shedder.rest()
            if recorder:
                recorder.close()
        if recorder.error:
            raise ActivityAborted("failed", disk_trouble(recorder.error))

    def samples(self, last_s: float) -> list[Sample]:
        return [snapshot.sample for snapshot in self.acquisition.history(last_s)]

    def mean_readings_c(self) -> dict[str, float]:
        """Each probe's present temperature. One that gives none is left out."""
        samples, probes = self._since_settling(_READING_S), self.config.rig.probe
        values = {probe.name: readings(samples, probe.name)[1] for probe in probes}
        return {name: float(each.mean()) for name, each in values.items() if each.size}

    def wall_c(self) -> float:
        """The temperature of a wall at rest: the mean of its probes, or else of the others.

        The paint is calibrated against the wall's probe, so that probe's offset cancels in the rise
        to each colour. Averaging it with the air's probes would bring their offsets in.
        """
        rig, now_c = self.config.rig, self.mean_readings_c()
        names = [probe.name for probe in rig.probes("wall") or rig.probes("gas") or rig.probe]
        if not all(name in now_c for name in names):
            raise ActivityAborted(
                "failed", "No probe read the wall's temperature. Run `tlcrig doctor`."
            )
        return round(fmean(now_c[name] for name in names), 3)

    def require_probes(self, names: list[str]) -> None:
        if why := self.acquisition.broken_probe(names):
            raise ActivityAborted("failed", f"{why} Check its wiring, then start again.")

    def heat(self, programme: Programme) -> GuardStatus:
        """Start a programme, and wait for its first switching."""
        self.check()
        self.activity.programme = programme
        self._track_heat()
        try:
            self.guard.start(programme)
        except TlcrigError:
            self.check()  # a stop or a fault is the better reason
            raise
        return self._status_when(lambda status: bool(status.stage_starts_s))

    def next_stage(self, stage: int) -> GuardStatus:
        """Leave `stage`, unless its time has run out already."""
        status = self.guard.status
        if status.stage == stage and self.backend.devices.clock.now_s() < (
            status.stage_ends_s or 0
        ):
            self.guard.next_stage()
        return self._status_when(lambda status: len(status.stage_starts_s) > stage + 1)

    def status_at(self, frame: CameraFrame) -> GuardStatus:
        """The guard's status, once it covers every switching planned before this frame."""
        return self._status_when(lambda status: frame.time_s < (status.stage_ends_s or math.inf))

    def ask(self, prompt: str) -> None:
        """Wait until the operator has done something. The twin does it by itself."""
        automatic = self.backend.set_up(self.config.preset)
        self.activity.show("settling", "Waiting for the operator")
        self.activity.prompt = prompt
        try:
            for waited_s, _ in timed(self.frames()):
                if self.activity.prompt is None or (automatic and waited_s > _TWIN_PROMPT_S):
                    return
                if waited_s > _PROMPT_MAX_S:
                    raise ActivityAborted("stopped", "Nobody continued the series within an hour.")
        finally:
            self.activity.prompt = None

    def settle(self) -> None:
        """Wait until the wall is at one temperature, as far as the probes can tell."""
        settings, rig, journal = self.config.settings, self.config.rig, self.acquisition.journal
        probes = [p.name for p in rig.probes("wall") + rig.probes("gas") or rig.probe]
        self.activity.show("settling", "Waiting for the wall to settle")
        self._settling_s, look_at_s = self.backend.devices.clock.now_s(), 0.0
        for waited_s, frame in timed(self.frames()):
            if waited_s < look_at_s:
                continue
            look_at_s = waited_s + max(0.5, 0.02 * waited_s)
            samples = self._since_settling(settings.settle_s)
            drift, probe = max((drift_k_per_min(samples, probe), probe) for probe in probes)
            rested = rig.probes("wall") or frame.time_s > journal.heated_s + settings.rest_s
            if waited_s >= settings.settle_s and rested and drift <= settings.steady_k_per_min:
                return
            self.require_probes(probes)
            if rested and waited_s > max(settings.settle_max_s, settings.settle_s):
                raise ActivityAborted(
                    "failed",
                    f"The wall did not settle in {settings.settle_max_s:g} s: {probe} drifts by "
                    f"{drift:.2g} K a minute. Wait longer, or raise steady_k_per_min.",
                )

    def _since_settling(self, last_s: float) -> list[Sample]:
        """The latest samples, and enough for a drift, but none from before the latest settling."""
        samples = max(self.samples(last_s), self.samples(_READING_S)[-_LEAST_SAMPLES:], key=len)
        return [sample for sample in samples if sample.time_s > self._settling_s]

    def _track_heat(self) -> None:
        """Begin the wall's history if none runs, and allow for any heat that came before it."""
        journal, method = self.acquisition.journal, METHODS.get(self.config.method)
        if not self.backend.keeps_heat:
            return
        if not journal.tracking:
            doubt_k = self._untracked_heat_k() if journal.untracked else 0.0
            # Without a reading the guard will not heat.
            with suppress(ActivityAborted), self.activity.shedder.writing():
                journal.begin(self.wall_c(), self.mean_readings_c(), doubt_k)
        if journal.initial_doubt_k > _NO_HEAT_K and method and method.transient:
            self.folder.widen_initial_k(journal.initial_doubt_k)
            self.activity.warn(
                "earlier-heat-unknown",
                f"The wall may hold up to {journal.initial_doubt_k:.1f} K of heat that the box "
                f"could not follow, because {journal.why_untracked}. The uncertainty of h allows "
                "for that.",
                "For the best accuracy, let the wall cool for an hour.",
            )

    def _untracked_heat_k(self) -> float:
        """A bound on the heat left in the wall: twice its probe's excess over the air."""
        rig, now_c, rest_c = (
            self.config.rig,
            self.mean_readings_c(),
            self.acquisition.journal.rest_c,
        )
        # The gas probe may be warm from its heater, so the room's is the better one.
        roles = rig.probes("wall"), rig.probes("ambient") or rig.probes("gas")
        wall, air = ([probe.name for probe in probes if probe.name in now_c] for probes in roles)
        if not (wall and air):
            return _UNSEEN_HEAT_K

        def excess_k(values_c: Mapping[str, float], name: str) -> float:
            return values_c[name] - values_c[air[0]] if {name, air[0]} <= values_c.keys() else 0.0

        return 2 * max(abs(excess_k(now_c, name) - excess_k(rest_c, name)) for name in wall)

    def _status_when(self, reached: Callable[[GuardStatus], bool]) -> GuardStatus:
        """Wait until `reached` holds or heating ends. A dead guard raises as a fault."""
        while True:
            status = self.guard.status
            self.check()
            if not status.heating or reached(status):
                return status
            time.sleep(0.001)

    def _frames(self, subscription: Subscription) -> Iterator[CameraFrame]:
        since_s = self.backend.devices.clock.now_s()
        while True:
            self.check()
            if self.acquisition.sample_age_s > _SILENCE_S:
                raise ActivityAborted("failed", "The probes give no readings. Run `tlcrig doctor`.")
            try:
                frame = subscription.frames.get(timeout=0.05)
            except queue.Empty:
                if self.acquisition.frame_age_s > _SILENCE_S:
                    reason = "The camera gives no frames. Check its cable; run `tlcrig doctor`."
                    raise ActivityAborted("failed", reason) from None
                continue
            if frame.time_s >= since_s:
                yield frame

    def _counted(
        self, frames: Iterator[CameraFrame], recorder: Recorder, may_merge: bool
    ) -> Iterator[CameraFrame]:
        devices = self.backend.devices
        for frame in frames:
            if recorder.error:
                raise ActivityAborted("failed", disk_trouble(recorder.error))
            if frame.unlocked:
                message = f"The camera left its locked settings: {frame.unlocked}"
                self.activity.warn(
                    "camera-unlocked", message, "Restart the box and repeat the run."
                )
            self.activity.frames += 1
            self.activity.lost_frames += frame.lost_before
            if not devices.simulated:  # the twin waits for the box
                late_s = devices.clock.now_s() - frame.time_s
                self.activity.shedder.update(frame.time_s, late_s, recorder.backlog, may_merge)
            yield frame


def timed(frames: Iterator[CameraFrame]) -> Iterator[tuple[float, CameraFrame]]:
    """Each frame with its time since the first."""
    first = next(frames)
    yield 0.0, first
    for frame in frames:
        yield frame.time_s - first.time_s, frame
