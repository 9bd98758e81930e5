"""The box: a rig, its guard, the analysis and the stored runs, behind one thread-safe object."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np

from firmware_py.box import analyses, gauges, live_run, preflight
from firmware_py.box.activity import Activity
from firmware_py.box.bench import Bench
from firmware_py.box.dates import Calendar
from firmware_py.box.feed import Feed
from firmware_py.box.order import Order, order_from
from firmware_py.box.presets import PresetFile, PresetStore
from firmware_py.box.request import RunRequest, request_from
from firmware_py.box.run_folder import RunFolder
from firmware_py.box.runner import Listener, Runner
from firmware_py.box.session import Session
from firmware_py.box.settings import KEYS_OF
from firmware_py.box.shelf import Shelf
from firmware_py.box.warmup import Warmup
from firmware_py.control.guard import Guard
from firmware_py.records.calibrations import checked_name
from firmware_py.records.errors import InputError, TlcrigError
from firmware_py.records.experiment import Experiment
from firmware_py.records.result import Result
from firmware_py.records.runs import Busy, RunStore

_IDLE_STAGES = {"idle": "Ready", "cooling": "The fan runs on", "fault": "Stopped by a fault"}


class Box(Shelf):
    """Does one thing at a time. Looking never waits for it, and neither does `stop`."""

    def __init__(self, bench: Bench, guard: Guard, runs: RunStore, opened: ExitStack) -> None:
        """`opened` closes the guard, the bench and the data folder's lock."""
        super().__init__(runs)
        self.bench, self.guard, self._opened = bench, guard, opened
        self.rig, self.simulated = bench.rig, bench.devices.simulated
        folder = self.data_dir / "presets" / ("simulated" if self.simulated else "")
        self.presets = PresetStore(folder, bench.presets())
        self._calendar = Calendar()
        self._feed = Feed(bench.devices, guard)
        self._runner = Runner(bench, guard, runs)
        self.warmup = Warmup(lambda: self._runner.busy)
        for part in self._feed, self.warmup, self._runner:
            opened.callback(part.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    # Looking

    def status(self) -> dict[str, Any]:
        runner, guard, now_s = self._runner, self.guard.status, self.bench.devices.clock.now_s()
        state = runner.state
        shown = None if state in ("idle", "fault") else runner.running
        began_s = guard.stage_starts_s[0] if guard.heating and guard.stage_starts_s else None
        ends_s = shown.heat_ends_s(guard) if shown else None
        return gauges.readings(self.rig, self._feed, guard) | {
            "state": state,
            "stage": shown.stage if shown else _IDLE_STAGES.get(state, ""),
            "simulated": self.simulated,
            "speed": self.bench.speed,
            "ready": self.warmup.ready,
            "run": shown.run if shown else None,
            "last_run": self.runs.newest(),
            "elapsed_s": None if began_s is None else round(now_s - began_s, 1),
            "time_left_s": None if ends_s is None else round(max(ends_s - now_s, 0.0), 1),
            "share_passed": shown.share_passed if shown else None,
            "test": shown.test if shown else None,
            "prompt": shown.prompt if shown else None,
            "fault": asdict(guard.fault) if guard.fault else None,
            "frames": shown.frames if shown else 0,
            "lost_frames": shown.lost_frames if shown else 0,
            "map_version": runner.map[0],
            "date": self._calendar.now().isoformat(timespec="seconds"),
            "date_set": self._calendar.is_set,
            "free_mb": max(runner.free_bytes, 0) // 1_000_000,
        }

    def history(self) -> dict[str, Any]:
        return gauges.history(self.rig, self._feed)

    def picture(self) -> tuple[int, np.ndarray] | None:
        """The camera's latest frame, with its number."""
        latest = self._feed.frame
        return (latest[0], latest[1].rgb) if latest else None

    def live_map(self) -> tuple[int, Result] | None:
        """The map of the present or the latest run, as far as it goes, with its version."""
        version, result = self._runner.map
        return (version, result) if result else None

    def subscribe(self, listener: Listener) -> None:
        """Hear of each "state", "fault" and finished "run". A listener must not block."""
        self._runner.listeners.append(listener)

    def readiness(self, request: RunRequest | str | None = None) -> list[dict[str, Any]]:
        """What stands in the way of a run, and what does not."""
        busy = "A run is in progress." if self._runner.running else None
        cold = None if self.warmup.ready else "The solvers are still being prepared."
        items = [
            gauges.item("idle", "No run is in progress.", busy, "Wait for its end, or stop it."),
            *gauges.device_items(self._feed, self.guard.status),
            gauges.item("solvers", "The solvers are ready.", cold, "A run may wait.", False),
        ]
        if request is None:
            return items
        problem, warnings = None, []
        try:
            asked = RunRequest(request) if isinstance(request, str) else request
            warnings = self._check(self._order(asked))
        except InputError as error:
            problem = str(error)
        items.append(gauges.item("inputs", "The inputs are complete.", problem, ""))
        return items + [
            gauges.item(w["code"], "", w["message"], w["advice"], False) for w in warnings
        ]

    # Running

    def advice(self, request: RunRequest) -> dict[str, Any]:
        """The planner's answer for the request's range of h, in words and as settings."""
        from firmware_py.box import planning

        order = self._order(request)
        with self.runs.scratch() as folder:
            experiment = preflight.stage_run(order, folder, self.bench, self.runs)
            return planning.advice(order, experiment, self._room_c())

    def start(self, request: RunRequest) -> dict[str, Any]:
        with self._runner.turn() as folder:
            return self._start(self._order(request), folder)

    def start_sweep(self, name: str, settings: dict[str, Any]) -> dict[str, Any]:
        """Run a sweep up and down, and store its calibration under `name`."""
        with self._runner.turn() as folder:
            preset = self.bench.sweep_preset()
            request = request_from(settings | {"preset": preset.name, "name": checked_name(name)})
            return self._start(order_from(request, preset, None, self.bench), folder)

    def reanalyze(
        self, run_id: str, changes: dict[str, Any], name: str = "", mask_png: bytes | None = None
    ) -> dict[str, Any]:
        """Analyse a run's recordings again, as a new run."""
        with self._runner.turn() as folder:
            original, record = self.experiment(run_id), self.runs.get(run_id)
            changes = changes | ({"name": name} if name else {})
            experiment = analyses.stage_reanalysis(original, folder, self.runs, changes, mask_png)
            kept = {key: record[key] for key in ("preset", "settings")}
            kept["warnings"] = analyses.seen_live(record["warnings"])
            return self._analyse(experiment, origin="analysis", parent=run_id, **kept)

    def import_run(self, upload: Path, name: str = "") -> dict[str, Any]:
        """Move an unpacked upload into a new run, and analyse it."""
        with self._runner.turn() as folder:
            experiment = analyses.stage_upload(upload, folder, self.runs, name)
            return self._analyse(experiment, origin="upload")

    def stop(self) -> None:
        """Heat off at once. It also ends an analysis, and a start that is still being checked."""
        self._runner.stop()

    def proceed(self) -> None:
        """The operator has done what the prompt asks."""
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

    def wait(self, run_id: str, timeout_s: float | None = None) -> dict[str, Any]:
        """A run's record, once the run has ended or the time is up."""
        activity = self._runner.activity
        if activity and activity.run["id"] == run_id:
            activity.ended.wait(timeout_s)
        return self.runs.get(run_id)

    def set_date(self, unix_s: float) -> None:
        self._calendar.set(unix_s)

    def save_preset(self, name: str, request: RunRequest) -> dict[str, Any]:
        order = self._order(request)
        with self.runs.scratch() as folder:
            preflight.stage_run(order, folder, self.bench, self.runs)
        preset = PresetFile(**{key: getattr(order.preset, key) for key in PresetFile.model_fields})
        return self.presets.save(name, preset, order.mask_png).content()

    def _order(self, request: RunRequest) -> Order:
        preset = self.presets.get(request.preset)
        return order_from(request, preset, self.presets.mask_png(preset.name), self.bench)

    def _check(self, order: Order) -> list[dict[str, str]]:
        """Refuse what `start` would refuse. The planner is asked once its kernels are loaded."""
        preflight.require_space(order, self.runs.root)
        with self.runs.scratch() as folder:
            expected = preflight.stage_run(order, folder, self.bench, self.runs)
            warm = self.warmup.has_rehearsed(order.method)
            return self._warnings(order, expected) if warm else []

    def _warnings(self, order: Order, experiment: Experiment) -> list[dict[str, str]]:
        from firmware_py.box import planning

        return planning.warnings(order, experiment, self._room_c())

    def _room_c(self) -> float:
        """What the wall will start at. It may still be warm now, so go by the coolest probe."""
        sample = self._feed.sample
        probes = [p.name for p in self.rig.probe if p.role in ("wall", "gas", "ambient")]
        readings_c = [sample.temperatures_c.get(name, np.nan) for name in probes if sample]
        return min((float(value) for value in readings_c if np.isfinite(value)), default=20.0)

    def _start(self, order: Order, folder: Path) -> dict[str, Any]:
        if fault := self.guard.status.fault:
            raise Busy(f"The box has a fault. {fault} Then clear the fault.")
        preflight.require_space(order, self.runs.root)
        expected = preflight.stage_run(order, folder, self.bench, self.runs)
        warm = self.warmup.has_rehearsed(order.method)
        record = self._add_run(
            expected,
            origin="sweep" if order.kind == "sweep" else "live",
            preset=order.preset.name,
            warnings=self._warnings(order, expected) if warm else [],
            settings=order.settings.model_dump(include=set(KEYS_OF[order.kind])),
        )
        run = RunFolder(self.runs.folder(record["id"]), expected.content(), self.data_dir)

        def work(activity: Activity) -> dict[str, Any]:
            parts = self.bench, self.guard, self._feed, self._runner.show_map
            session = Session(order, run, activity, *parts)
            live_run.wait_for_kernels(session, self.warmup)
            if not warm:
                moved = run.experiment(*expected.content()["recording"])
                activity.warnings += self._warnings(order, moved)
                self.runs.update(record["id"], warnings=activity.warnings)
            return live_run.perform(session)

        self._runner.launch(record, "settling", work)
        return record

    def _analyse(self, experiment: Experiment, **fields: Any) -> dict[str, Any]:
        record = self._add_run(experiment, **fields)

        def work(activity: Activity) -> dict[str, Any]:
            stored = self.experiment(record["id"])
            return analyses.analyse_and_store(stored, activity, self._runner.show_map)[1]

        self._runner.launch(record, "solving", work)
        return record

    def _add_run(self, experiment: Experiment, **fields: Any) -> dict[str, Any]:
        return self.runs.add(
            experiment.path.parent,
            self._calendar.now(),
            name=experiment.name[:200],
            notes=experiment.notes[:10_000],
            method=experiment.method,
            simulated=experiment.simulated,
            **fields,
        )
