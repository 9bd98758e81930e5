"""The one path from an experiment to its result."""

import difflib
from typing import TYPE_CHECKING

from firmware_py.analysis.job import Job, Progress, no_progress
from firmware_py.analysis.methods import METHODS, Method
from firmware_py.analysis.summary import check_inputs, complete
from firmware_py.records.experiment import Experiment
from firmware_py.records.result import Result

if TYPE_CHECKING:
    from firmware_py.analysis.watching import Sighting


def method_of(experiment: Experiment) -> Method:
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
    sightings: "list[Sighting] | None" = None,
) -> Result:
    """Reduce an experiment. `sightings` are its events, where they were found live."""
    job = Job(experiment, progress, sightings)
    with job.timed("total"):
        method = method_of(experiment)
        check_inputs(experiment)
        result = method.reduce(job)
        complete(result, experiment)
    result.summary["timing_s"] = job.timing_s
    return result
