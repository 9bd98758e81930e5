"""Analysing on the box: a live run's end, an old run with changed inputs, or an upload."""

import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from firmware_py.analysis.pipeline import analyze_experiment, method_of
from firmware_py.box.runs.activity import Activity
from firmware_py.box.runs.preflight import as_the_request
from firmware_py.box.setup.inputs import gather_inputs, link_files
from firmware_py.box.setup.request import WHERE, changed, changed_experiment
from firmware_py.records.config.experiment import (
    FILE_NAME,
    Experiment,
    experiment_from,
    load_experiment,
    save_experiment,
)
from firmware_py.records.files.errors import InputError
from firmware_py.records.result import Check, Result
from firmware_py.records.results.green_file import GREEN_FILE, write_green
from firmware_py.records.results.result_files import RESULT_FILES, write_result
from firmware_py.records.stores.calibrations import CalibrationStore
from firmware_py.records.stores.run_archive import files_in
from firmware_py.records.stores.runs import RECORD_FILE, RunStore, seen_live

if TYPE_CHECKING:
    from firmware_py.analysis.core.event_times import EventTimes

_NOT_INPUTS = (*RESULT_FILES, GREEN_FILE, RECORD_FILE)


def analyse_and_store(
    experiment: Experiment,
    activity: Activity,
    show_map: Callable[[Result], None],
    live_events: "list[EventTimes] | None" = None,
) -> tuple[Result, dict[str, Any]]:
    """Analyse, and write the result files. Returns the result and the record's new fields."""
    result = analyze_experiment(experiment, activity.progress, live_events)
    found = {check.code for check in result.checks}
    further = [warning for warning in seen_live(activity.warnings) if warning["code"] not in found]
    result.checks += [Check(**warning) for warning in further]
    result.summary["warnings"] += further
    name, main = next(iter(result.variables.items()))
    if live_events and not np.isfinite(main.values).any():
        raise InputError(
            "No part of the wall passed the colour, so there is no map. Heat harder or longer, "
            "and check the crystal's temperature, the lamp and the camera's view."
        )
    if live_events:
        live_events.clear()  # writing needs their memory
    show_map(result)
    activity.show("solving", "Storing the result")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(_store_green, result, experiment.path.parent)
        write_result(result, experiment.path.parent)
    statistics = result.summary["statistics"][name]
    mean = {
        "variable": name,
        "value": statistics["mean"],
        "u95": statistics["u95"],
        "units": main.units,
        "answered": result.summary["answered"],
    }
    if wall := result.summary.get("learnt_wall"):  # its map's mean is 1, which says nothing
        mean |= {"variable": "effusivity", "units": "W√s/m²K"}
        mean |= {"value": wall["effusivity"], "u95": wall["effusivity_u95"]}
    reynolds = result.summary.get("flow", {}).get("reynolds")
    return result, {"has_result": True, "mean": mean, "reynolds": reynolds}


def _store_green(result: Result, folder: Path) -> None:
    """If this fails, as on a full disk, the first explanation of a pixel reads the frames."""
    if result.green:
        write_green(result.green, folder)


def stage_reanalysis(
    original: Experiment,
    folder: Path,
    runs: RunStore,
    changes: dict[str, Any],
    mask_png: bytes | None,
) -> Experiment:
    """Fill an empty folder with a run's inputs, and its experiment with the changes made."""
    source = original.path.parent
    kept = [f for f in files_in(source) if f.parent != source or f.name not in _NOT_INPUTS]
    link_files(source, folder, kept)
    of_recordings = {k: v for k, v in changes.items() if k.partition(".")[0] == "recording"}
    others = {key: value for key, value in changes.items() if key not in of_recordings}
    content = changed_experiment(original.content(), others, runs.root.parent)
    count, given = len(content["recording"]), of_recordings.get("recording", {})
    each = given if isinstance(given, list) else [given] * count
    if len(each) != count or not all(isinstance(table, dict) for table in each):
        raise InputError(
            f"{WHERE}, recording: give one table of keys for every recording alike, or a table "
            f"for each of the {count}."
        )
    content["recording"] = [
        changed({"recording": keys}, of_recordings | {"recording": own}).get("recording", {})
        for keys, own in zip(content["recording"], each, strict=True)
    ]
    with as_the_request(folder):
        return _check_and_save(content, folder, runs, mask_png)


def stage_upload(upload: Path, folder: Path, runs: RunStore, name: str) -> Experiment:
    """Move an unpacked upload into an empty folder. Results that came with it are dropped."""
    path = _uploaded_experiment(upload)
    for entry in list(path.parent.iterdir()):
        if entry != folder and entry.name not in _NOT_INPUTS:
            shutil.move(entry, folder / (FILE_NAME if entry == path else entry.name))
    try:
        asked = load_experiment(folder, data_dir=runs.root.parent, confined=True)
        _require_own_files(asked)
        content = changed(asked.content(), {"name": name} if name else {})
        experiment = _check_and_save(content, folder, runs, None)
    except InputError as error:
        message = str(error).replace(str(folder / FILE_NAME), path.name)
        raise InputError(message.replace(str(folder), "the upload")) from None
    return experiment


def _require_own_files(experiment: Experiment) -> None:
    """Refuse files outside the run's folder, other than stored calibrations."""
    names = {"[image] mask": experiment.image.mask, "[film] baseline": experiment.film.baseline}
    if experiment.plif:
        names |= {"[plif] before": experiment.plif.before, "[plif] after": experiment.plif.after}
    if (calibration := experiment.crystal.calibration) and (
        calibration not in CalibrationStore(experiment.data_dir)
    ):
        names["[crystal] calibration"] = calibration
    for recording in experiment.recording:
        experiment.frame_files(recording)
        names[experiment.place(recording, "log")] = recording.log
        names[experiment.place(recording, "follows")] = recording.follows
    for place, name in names.items():
        if name is not None:
            experiment.file(name, place)


def _uploaded_experiment(upload: Path) -> Path:
    """The experiment.toml nearest the top, or else the only TOML file."""
    files = [
        file
        for file in files_in(upload)
        if file.suffix.lower() == ".toml" and not file.name.startswith(".")
    ]
    named = [file for file in files if file.name.lower() == FILE_NAME] or files
    nearest = [file for file in named if len(file.parts) == min(len(f.parts) for f in named)]
    if len(nearest) != 1:
        raise InputError(
            f"The upload holds {len(nearest) or 'no'} experiment files. Send one {FILE_NAME}, "
            "with the frames and the log that it names, or describe the files on the page."
        )
    return nearest[0]


def _check_and_save(
    content: dict[str, Any], folder: Path, runs: RunStore, mask_png: bytes | None
) -> Experiment:
    """Check the experiment, bring in what it names, and save it."""

    def checked(content: dict[str, Any]) -> Experiment:
        return experiment_from(
            content, folder / FILE_NAME, data_dir=runs.root.parent, confined=True
        )

    asked = checked(content)
    method_of(asked)
    experiment = checked(gather_inputs(asked, runs, mask_png))
    _require_own_files(experiment)
    save_experiment(experiment)
    return experiment
