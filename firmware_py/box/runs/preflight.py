"""Finding out before any heat whether a run could be recorded and analysed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from firmware_py.analysis.core.methods import METHODS
from firmware_py.analysis.postprocessing.summary import check_inputs
from firmware_py.box.recording.frame_averager import means_in
from firmware_py.box.recording.recorder import file_keys
from firmware_py.box.recording.run_folder import RunFolder, free_bytes
from firmware_py.box.recording.video_writer import BYTES_PER_PIXEL
from firmware_py.box.setup.backend import RigBackend
from firmware_py.box.setup.inputs import gather_inputs
from firmware_py.box.setup.request import WHERE, changed
from firmware_py.box.setup.run_config import RunConfig
from firmware_py.records.config.experiment import FILE_NAME, Experiment
from firmware_py.records.files.errors import InputError
from firmware_py.records.stores.runs import RunStore

SWEEP_FRAMES_PER_S = 2.0
_RESULT_BYTES_PER_PIXEL = 100
_TRIAL_LOG_FILE = "trial.csv"
_TRIAL_LOG = "time_s,hot\n0,0\n1,250\n2,250\n"  # passes any crystal


@contextmanager
def as_the_request(folder: Path) -> Iterator[None]:
    """Reword errors so that they name the request, not its scratch folder."""
    try:
        yield
    except InputError as error:
        message = str(error).replace(str(folder / FILE_NAME), WHERE)
        raise type(error)(message.replace(str(folder), "the run's folder")) from None


def stage_run(config: RunConfig, folder: Path, backend: RigBackend, runs: RunStore) -> Experiment:
    """Fill an empty folder with a run's inputs. Returns its experiment as it is expected to be."""
    words = {"name": config.name, "notes": config.notes}
    content = config.preset.experiment | {key: text for key, text in words.items() if text}
    content |= {"simulated": backend.devices.simulated}
    if config.rig.foil and any("foil" in s.heaters for stages in config.programmes for s in stages):
        size = config.rig.foil.model_dump(include={"length_mm", "width_mm"})
        content = changed({"foil": size}, content)
    recordings = [
        file_keys(number) | config.sources(programme)
        for number, programme in enumerate(config.programmes, 1)
    ]
    data_dir = runs.root.parent
    with as_the_request(folder):
        asked = RunFolder(folder, content, data_dir).experiment(*recordings)
        backend.provide(config.preset, folder)
        staged = RunFolder(folder, gather_inputs(asked, runs, config.mask_png), data_dir)
        log = folder / _TRIAL_LOG_FILE
        log.write_text(_TRIAL_LOG, encoding="utf-8")
        _try_analysis(
            config, staged.experiment(*(_trial_recording(keys, config) for keys in recordings))
        )
        log.unlink()
        check_inputs(staged.experiment(*(keys | {"initial_c": 20.0} for keys in recordings)))
    return staged.experiment(*recordings)


def _try_analysis(config: RunConfig, trial: Experiment) -> None:
    """Set up the analysis now, so that it refuses bad inputs before any heating."""
    from firmware_py.analysis.imaging import view
    from firmware_py.analysis.inverse import wall_model
    from firmware_py.analysis.steady import inputs
    from firmware_py.analysis.transient import recording_setup

    view.WallView(_unstabilised(trial), config.picture_shape)
    method = METHODS.get(config.method)
    if method is None:
        return
    if method.transient:
        wall_model.wall_model(trial, method)
        recording_setup.set_up(trial, method)
        return
    _require_keys(trial)
    if config.kind != "watch":
        reader = inputs.BalanceReader(trial, trial.recording[0], [])
        (reader.over_foil if method.heater else reader.over_bath)()


def _unstabilised(experiment: Experiment) -> Experiment:
    """The experiment without stabilisation, which needs a first frame."""
    image = experiment.image.model_copy(update={"stabilise": False})
    return experiment.model_copy(update={"image": image})


def _trial_recording(keys: dict[str, Any], config: RunConfig) -> dict[str, Any]:
    """A recording with the same sources, all of which read the trial log."""
    sources = ("gas", "coolant", "bath", "flux", "volts", "amps")
    trial = file_keys(1) | {key: "hot" for key in sources if key in keys}
    if config.kind == "two-stage":
        trial |= {"reduce_at_s": 1.0, "flux_ratio": keys.get("flux_ratio", 0.1)}
        trial.pop("gas", None)  # this method needs none, and refuses one far from the wall
    return trial | {"log": _TRIAL_LOG_FILE, "initial_c": -40.0}


def _require_keys(experiment: Experiment) -> None:
    method, crystal = METHODS[experiment.method], experiment.crystal
    takes_peak = "crystal.peak_green_c" in method.form_keys
    calibrated = crystal.calibration or (takes_peak and crystal.peak_green_c)
    if not calibrated and any(key.startswith("crystal.") for key in method.form_keys):
        key = "peak_green_c" if takes_peak else "calibration"
        raise experiment.error(f"[crystal] {key}", f"missing. This method needs {method.needs}.")
    for table in {key.partition(".")[0] for key in method.form_keys}:
        if getattr(experiment, table) is None:
            raise experiment.error(f"[{table}]", f"missing. This method needs {method.needs}.")


def _needed_bytes(config: RunConfig) -> float:
    """The disk space that the run takes at most, unless the camera moves for much of it."""
    settings, camera = config.settings, config.rig.camera
    heating_s = sum(stage.duration_s for stages in config.programmes for stage in stages)
    if config.kind == "sweep":
        frames = heating_s * SWEEP_FRAMES_PER_S
    elif config.video == "compact":
        stages = (stage for stages in config.programmes for stage in stages)
        frames = sum(means_in(stage.duration_s, camera.fps) for stage in stages)
    elif METHODS[config.method].transient:
        frames = (heating_s + 2 * len(config.programmes)) * camera.fps
    else:
        frames = settings.record_s * max(len(config.programmes[0]), 1) * camera.fps
    per_pixel = frames * BYTES_PER_PIXEL + _RESULT_BYTES_PER_PIXEL
    return camera.width * camera.height * per_pixel


def require_space(config: RunConfig, runs: RunStore, *, make_room: bool) -> None:
    """Raise unless the run fits, counting the room of deleted runs. `make_room` erases those."""
    needed_bytes, spare_bytes = _needed_bytes(config), free_bytes(runs.root)
    if needed_bytes > spare_bytes:
        spare_bytes += runs.deleted.size_bytes()
    if needed_bytes > spare_bytes:
        needed_mb, free_mb = needed_bytes / 1e6, max(spare_bytes, 0) / 1e6
        raise InputError(
            f"The run may need {needed_mb:,.0f} MB, and the disk has {free_mb:,.0f} MB to spare. "
            "Delete some runs, or lower duration_s."
        )
    if make_room:
        runs.deleted.make_room(needed_bytes)
