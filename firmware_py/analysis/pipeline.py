"""The one path from an experiment to its result."""

import difflib
from contextlib import suppress

from firmware_py.analysis.core.event_times import EventTimes
from firmware_py.analysis.core.job import Job, Progress, no_progress
from firmware_py.analysis.core.method_keys import unused_keys
from firmware_py.analysis.core.methods import METHODS, Method
from firmware_py.analysis.inverse.evenness import allow_for_evenness, sensitive_to_flux
from firmware_py.analysis.postprocessing.summary import check_inputs, complete
from firmware_py.records.config.experiment import Experiment
from firmware_py.records.files.errors import InputError
from firmware_py.records.result import Check, Result
from firmware_py.records.stores.runs import read_record, seen_live
from solvers.numerics import kernel

COMPILING = "Compiling the solvers, which is needed only once"
_USUAL_KERNELS = 28


def method_of(experiment: Experiment) -> Method:
    """The experiment's row in the method table, or an error that suggests a method."""
    if experiment.method in ("sweep", "calibration"):
        raise experiment.error(
            "method", "this is a calibration sweep. Use `tlcrig calibrate FOLDER --name NAME`."
        )
    if experiment.method not in METHODS:
        nearest = difflib.get_close_matches(experiment.method, METHODS, 1)
        fix = f'Did you mean "{nearest[0]}"?' if nearest else f"Use one of {', '.join(METHODS)}."
        raise experiment.error("method", f"{experiment.method!r} is not a method. {fix}")
    return METHODS[experiment.method]


def analyze_experiment(
    experiment: Experiment,
    progress: Progress = no_progress,
    live_events: list[EventTimes] | None = None,
) -> Result:
    """Reduce an experiment to its result.

    `live_events` are event times found during the run, so that the frames need not be read
    again. The list's entries may be replaced by their refined times.
    """
    job = Job(sensitive_to_flux(experiment), progress, live_events)
    share = kernel.share_ready(_USUAL_KERNELS)
    with job.timed("total"), kernel.on_compiling(lambda: progress(COMPILING, share())):
        method = method_of(experiment)
        check_inputs(experiment)
        result = method.reduce(job)
        allow_for_evenness(result, job.experiment)
        result.checks += unused_keys(experiment, method)
        _add_warnings_of_run(result, experiment)
        complete(result, experiment)
    result.summary["timing_s"] = job.timing_s
    return result


def _add_warnings_of_run(result: Result, experiment: Experiment) -> None:
    """Add what the box noticed while it recorded, if the experiment lies in a run's folder."""
    with suppress(InputError):
        warnings = seen_live(read_record(experiment.path.parent).warnings)
        found = {check.code for check in result.checks}
        result.checks += [Check(**each) for each in warnings if each["code"] not in found]
