"""The box: a rig, its guard, the analysis and the stored runs, behind one thread-safe object."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from firmware_py.analysis.core.methods import METHODS
from firmware_py.box import status
from firmware_py.box.analysis_box import AnalysisBox
from firmware_py.box.recording.acquisition import Acquisition
from firmware_py.box.recording.camera_set_up import CameraSetUp
from firmware_py.box.recording.run_folder import RunFolder
from firmware_py.box.recording.wall_journal import WallJournal
from firmware_py.box.runs import live_run, preflight
from firmware_py.box.runs.activity import Activity
from firmware_py.box.runs.runner import ActivityRunner
from firmware_py.box.runs.session import RunSession
from firmware_py.box.runs.speed_check import SpeedCheck
from firmware_py.box.setup.backend import RigBackend
from firmware_py.box.setup.presets import PresetFile, PresetStore
from firmware_py.box.setup.request import RunRequest, request_from
from firmware_py.box.setup.run_config import RunConfig, run_config_from
from firmware_py.box.setup.settings import KEYS_OF
from firmware_py.control.guard import Guard
from firmware_py.records.config.experiment import Experiment
from firmware_py.records.files.errors import InputError, TlcrigError
from firmware_py.records.stores.calibrations import checked_name
from firmware_py.records.stores.runs import Busy, RunStore


class Box(AnalysisBox):
    """Starts and stops runs, one at a time. Status queries and `stop` never wait for a run."""

    def __init__(
        self, backend: RigBackend, guard: Guard, runs: RunStore, opened: ExitStack
    ) -> None:
        """`opened` closes the guard, the backend and the data folder's lock."""
        self.backend, self.guard, self.rig = backend, guard, backend.rig
        clock, variant = backend.lasting_clock, backend.preset_folder
        journal = WallJournal(self.rig, runs.root.parent, clock, variant)
        opened.callback(journal.close)
        self._acquisition = Acquisition(backend.devices, guard, journal)
        opened.callback(self._acquisition.close)
        self.camera = CameraSetUp(backend.devices.camera, self._acquisition)
        runner = ActivityRunner(runs, backend, guard)
        super().__init__(runs, opened, runner, backend.devices.simulated)
        self._speed = SpeedCheck(self.data_dir)
        folder = self.data_dir / "presets" / backend.preset_folder
        self.presets = PresetStore(
            folder, backend.presets(), lambda preset: backend.why_not(preset, self.data_dir)
        )

    # Status

    def status(self) -> dict[str, Any]:
        guard, now_s = self.guard.status, self.backend.devices.clock.now_s()
        shown = super().status()
        activity = self._runner.running if shown["run"] else None
        began_s = guard.stage_starts_s[0] if guard.heating and guard.stage_starts_s else None
        ends_s = activity.heat_ends_s(guard) if activity else None
        shown |= status.readings(self.rig, self._acquisition, guard)
        return shown | {
            "has_rig": True,
            "speed": self.backend.speed,
            "elapsed_s": None if began_s is None else round(now_s - began_s, 1),
            "time_left_s": None if ends_s is None else round(max(ends_s - now_s, 0.0), 1),
            "fault": asdict(guard.fault) if guard.fault else None,
        }

    def history(self) -> dict[str, Any]:
        return status.history(self.rig, self._acquisition)

    def picture(self) -> tuple[int, np.ndarray] | None:
        """The camera's latest frame, with its number."""
        latest = self._acquisition.frame
        return (latest[0], latest[1].rgb) if latest else None

    def readiness(self, request: RunRequest | str | None = None) -> list[dict[str, Any]]:
        """The checklist before a run: each item says whether it blocks the start."""
        busy = "A run is in progress." if self._runner.running else None
        cold = None if self.precompiler.ready else "The solvers are still being prepared."
        items = [
            status.item("idle", "No run is in progress.", busy, "Wait for its end, or stop it."),
            *status.device_items(self._acquisition, self.guard.status),
            status.item("solvers", "The solvers are ready.", cold, "A run may wait.", False),
        ]
        problem, warnings = None, self.camera.warnings()
        if request is not None:
            try:
                asked = RunRequest(request) if isinstance(request, str) else request
                warnings += self._check(self._config(asked))
            except InputError as error:
                problem = str(error)
            items.append(status.item("inputs", "The inputs are complete.", problem, ""))
        if self._speed.verdict:
            items.append(status.item("speed", self._speed.verdict, None, ""))
        return items + [
            status.item(w["code"], "", w["message"], w["advice"], False) for w in warnings
        ]

    # Running

    def advice(self, request: RunRequest) -> dict[str, Any]:
        """The planner's answer for the request's range of h, in words and as settings."""
        from firmware_py.box.setup import planning

        config = self._config(request)
        with self.runs.scratch() as folder:
            experiment = preflight.stage_run(config, folder, self.backend, self.runs)
            return planning.advice(
                config, experiment, self._room_c(), self._acquisition.journal.tracking
            )

    def start(self, request: RunRequest) -> dict[str, Any]:
        with self._runner.reserve() as folder:
            return self._start(self._config(request), folder, request.group)

    def start_sweep(self, name: str, settings: dict[str, Any]) -> dict[str, Any]:
        """Run a sweep up and down, and store its calibration under `name`."""
        with self._runner.reserve() as folder:
            preset = self.backend.sweep_preset()
            request = request_from(settings | {"preset": preset.name, "name": checked_name(name)})
            return self._start(run_config_from(request, preset, None, self.backend), folder)

    def lock_camera(self, focus_m: float | None = None) -> None:
        """Set the camera up afresh, or raise Busy during a run. No run can start meanwhile."""
        with self._runner.reserve("locking the camera"):
            self.camera.lock(focus_m)

    def proceed(self) -> None:
        """Continue a series, once the operator has done what the prompt asks."""
        activity = self._runner.activity
        if not (activity and activity.prompt):
            raise Busy("The box is not waiting for anything. Look at its status.")
        activity.prompt = None

    def clear_fault(self) -> None:
        activity = self._runner.activity
        if activity and (fault := self.guard.status.fault) and activity.state != "solving":
            activity.cut_short("failed", str(fault))  # in case it has not seen the fault yet
        try:
            self.guard.clear()
        except TlcrigError as error:
            raise Busy(f"The fault cannot be cleared yet. {error}") from None

    def save_preset(self, name: str, request: RunRequest) -> dict[str, Any]:
        config = self._config(request)
        with self.runs.scratch() as folder:
            preflight.stage_run(config, folder, self.backend, self.runs)
        preset = PresetFile(**{key: getattr(config.preset, key) for key in PresetFile.model_fields})
        return self.presets.save(name, preset, config.mask_png).content()

    def _config(self, request: RunRequest) -> RunConfig:
        preset = self.presets.get(request.preset)
        mask_png = self.presets.mask_png(preset.name)
        config = run_config_from(request, preset, mask_png, self.backend, self.data_dir)
        self.presets.refuse_unsuited(config.preset)
        return config

    def _check(self, config: RunConfig) -> list[dict[str, str]]:
        """Raise if `start` would refuse. Returns the planner's warnings, if it is compiled."""
        preflight.require_space(config, self.runs, make_room=False)
        with self.runs.scratch() as folder:
            expected = preflight.stage_run(config, folder, self.backend, self.runs)
            warm = self.precompiler.is_compiled(config.method)
            return self._warnings(config, expected, bool(self._runner.running)) if warm else []

    def _warnings(
        self, config: RunConfig, experiment: Experiment, rig_in_use: bool = False
    ) -> list[dict[str, str]]:
        """What the planner foresees, and whether the box is too slow. The twin waits for it."""
        from firmware_py.box.setup import planning

        warnings, method = (
            planning.warnings(config, experiment, self._room_c()),
            METHODS.get(config.method),
        )
        if method and method.transient and not self.simulated:
            warnings += self._speed.warnings(config, experiment, rig_in_use)
        return warnings

    def _room_c(self) -> float:
        """Estimate the wall's starting temperature: the coolest probe, as it may be warm now."""
        sample = self._acquisition.sample
        probes = [p.name for p in self.rig.probe if p.role in ("wall", "gas", "ambient")]
        readings_c = [sample.temperatures_c.get(name, np.nan) for name in probes if sample]
        return min((float(value) for value in readings_c if np.isfinite(value)), default=20.0)

    def _start(self, config: RunConfig, folder: Path, group: str = "") -> dict[str, Any]:
        if fault := self.guard.status.fault:
            raise Busy(f"The box has a fault. {fault} Then clear the fault.")
        expected = preflight.stage_run(config, folder, self.backend, self.runs)
        preflight.require_space(config, self.runs, make_room=True)
        warm = self.precompiler.is_compiled(config.method)
        record = self._add_run(
            expected,
            origin="sweep" if config.kind == "sweep" else "live",
            preset=config.preset.name,
            group=group,
            warnings=self.camera.warnings() + (self._warnings(config, expected) if warm else []),
            settings=config.settings.model_dump(include=set(KEYS_OF[config.kind])),
        )
        run = RunFolder(self.runs.folder(record["id"]), expected.content(), self.data_dir)

        def work(activity: Activity) -> dict[str, Any]:
            parts = self.backend, self.guard, self._acquisition, self._runner.show_map
            session = RunSession(config, run, activity, *parts)
            live_run.wait_for_kernels(session, self.precompiler)
            if not warm:
                moved = run.experiment(*expected.content()["recording"])
                for warning in self._warnings(config, moved):
                    activity.warn(**warning)
                activity.store_warnings()
            if self._acquisition.journal.stored:
                from firmware_py.box.runs.restart import carry_on  # loads numba

                carry_on(session)
            return live_run.perform(session)

        self._runner.launch(record, "settling", work)
        return record
