"""A live run from its first wait to its stored result."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from firmware_py.box import steady_runs
from firmware_py.box.analyses import analyse_and_store
from firmware_py.box.session import Session
from firmware_py.box.take import file_keys
from firmware_py.box.warmup import Warmup, rehearsals_for

if TYPE_CHECKING:
    from firmware_py.analysis.watching import Sighting


def _transient(session: Session) -> "list[Sighting]":
    from firmware_py.box.transient_runs import transient_tests  # loads numba

    return transient_tests(session)


# By the `programme` column of the method table. Each returns the events that it found live, if any.
PROCEDURES: dict[str, Callable[[Session], "list[Sighting] | None"]] = {
    "step": _transient,
    "ramp": _transient,
    "two-stage": _transient,
    "series": _transient,
    "steady": steady_runs.steady_states,
    "staircase": steady_runs.steady_states,
    "watch": steady_runs.watch,
    "sweep": steady_runs.sweep,
}


def wait_for_kernels(session: Session, warmup: Warmup) -> None:
    """No wait at all, unless the box has only just started."""
    rehearsals = rehearsals_for(session.folder.experiment(file_keys(1)))
    while not warmup.wait_for(rehearsals, 0.05):
        session.activity.show("settling", "Preparing the solvers")
        session.check()
    warmup.wait_for_a_pause(3.0)


def perform(session: Session) -> dict[str, Any]:
    """Returns what the run's record gains."""
    order, activity = session.order, session.activity
    session.bench.set_up(order.preset)
    session.folder.note_camera(session.bench.devices.camera.settings)
    try:
        session.prepare()
        sightings = PROCEDURES[order.kind](session)
    finally:
        session.guard.finish()
        activity.uses_rig = False
    activity.show("solving", "Solving")
    if activity.lost_frames:
        message = f"{activity.lost_frames} frames were lost, and {activity.frames} recorded."
        activity.warn("lost-frames", message, "Lower the frame rate or the picture's size.")
    experiment = session.folder.experiment()
    if order.kind == "sweep":
        from firmware_py.analysis.calibrating import calibrate_sweep, keep

        keep(calibrate_sweep(experiment, activity.progress), order.name, experiment.data_dir)
        return {}
    result, fields = analyse_and_store(experiment, activity, session.show_map, sightings)
    return fields | {"truth": session.bench.truth(order.preset, result)}
