"""A live run from its first wait to its stored result."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from firmware_py.analysis.inverse.earlier_heat import measured_flow
from firmware_py.box.recording.recorder import file_keys
from firmware_py.box.runs import steady_runs
from firmware_py.box.runs.analyses import analyse_and_store
from firmware_py.box.runs.precompile import Precompiler, warm_ups_for
from firmware_py.box.runs.session import RunSession
from firmware_py.records.result import Result
from solvers.numerics.kernel import share_ready

if TYPE_CHECKING:
    from firmware_py.analysis.core.event_times import EventTimes

_USUAL_KERNELS = 28  # of a step in the gas, with its mishaps


def _transient(session: RunSession) -> "list[EventTimes]":
    from firmware_py.box.runs.transient_runs import transient_tests

    return transient_tests(session)


def _pulses(session: RunSession) -> "list[EventTimes]":
    from firmware_py.box.runs.wall_pulses import wall_pulses

    return wall_pulses(session)


# By the `programme` column of the method table. Each returns the events that it found live, if any.
PROCEDURES: dict[str, Callable[[RunSession], "list[EventTimes] | None"]] = {
    "step": _transient,
    "ramp": _transient,
    "two-stage": _transient,
    "series": _transient,
    "pulses": _pulses,
    "steady": steady_runs.steady_states,
    "staircase": steady_runs.steady_states,
    "watch": steady_runs.watch,
    "sweep": steady_runs.sweep,
}


def wait_for_kernels(session: RunSession, precompiler: Precompiler) -> None:
    """Wait until this run's solvers are compiled, as they are soon after the box starts."""
    warm_ups = warm_ups_for(session.folder.experiment(file_keys(1)))
    share = share_ready(_USUAL_KERNELS)
    while not precompiler.wait_for(warm_ups, 0.05):
        session.activity.show("settling", f"Preparing the solvers ({share():.0%})")
        session.check()
    precompiler.wait_until_idle(3.0)


def perform(session: RunSession) -> dict[str, Any]:
    """Carry out the run and analyse it. Returns the new fields of its record."""
    config, journal, flow = session.config, session.acquisition.journal, None
    if config.settings.fan:
        journal.flow_begins(any("air" in s.heaters for stages in config.programmes for s in stages))
    try:
        result, fields = _record_and_analyse(session)
        flow = measured_flow(0.0, session.folder.experiment(), result) if result else None
    finally:
        journal.flow_measured(flow)
    return fields


def _record_and_analyse(session: RunSession) -> tuple[Result | None, dict[str, Any]]:
    config, activity = session.config, session.activity
    session.backend.set_up(config.preset)
    session.folder.note_camera(session.backend.devices.camera.settings)
    try:
        session.prepare()
        live_events = PROCEDURES[config.kind](session)
    finally:
        session.guard.finish()
        activity.uses_rig = False
    activity.show("solving", "Solving")
    activity.store_warnings()
    experiment = session.folder.experiment()
    if config.kind == "sweep":
        from firmware_py.analysis.calibration.sweep import calibrate_sweep, save_calibration

        save_calibration(
            calibrate_sweep(experiment, activity.progress), config.name, experiment.data_dir
        )
        return None, {}
    result, fields = analyse_and_store(experiment, activity, session.show_map, live_events)
    return result, fields | {"truth": session.backend.truth(config.preset, result)}
