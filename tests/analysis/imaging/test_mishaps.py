"""Knocks, changes of light and things in the way, drawn at random on the twin."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import tlcrig
from firmware_py.analysis.calibration.sweep import calibrate_sweep
from firmware_py.analysis.imaging.view import WallView
from firmware_py.analysis.pipeline import analyze_experiment
from firmware_py.records.config.experiment import experiment_from, load_experiment
from firmware_py.records.files.errors import InputError
from firmware_py.records.frames.opening import open_frames
from firmware_py.records.stores.calibrations import CalibrationStore
from firmware_py.twin.imager import Imager
from firmware_py.twin.mishaps import Knock, Reach, RoomLight, Shadow, random_mishap
from firmware_py.twin.recorder import LEAD_S, record, record_sweep
from firmware_py.twin.scenes import scene
from solvers.flags import Flag
from tests.analysis.recordings import codes, edit

FILMED = {"size": (64, 48), "fps": 6, "surround": True, "glare": False, "bare_patch": False}
CODES = {
    "knock": "camera-moved",
    "hand-held": "camera-moved",
    "room-light": "light-changed",
    "auto-exposure": "light-changed",
    "mains-bands": "light-changed",
    "shadow": "light-changed",
    "reach": "obstructed",
}
REPORTS = {*CODES.values(), "not-stabilised"}
EXACT = dict.fromkeys(("gas_k", "initial_k", "crystal_k", "effusivity_pct", "start_s"), 0.0)


def message(checks, code):
    return next(check.message for check in checks if check.code == code)


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(CODES)))
def test_a_mishap_is_named_timed_and_corrected(tmp_path, kind, seed):
    mishap = random_mishap(kind, seed, (6, 14))
    truth = record("gas-step", tmp_path, mishaps=(mishap,), keys={"uncertainty": EXACT}, **FILMED)
    result = tlcrig.analyze(tmp_path)
    told_s = float(re.search(r"(?:at|from) (\S+)", message(result.checks, CODES[kind]))[1])
    assert -0.2 < told_s - (mishap.at_s - LEAD_S) < 2.5
    assert kind == "reach" or codes(result) & REPORTS == {CODES[kind]}
    error = abs(result["h"] - truth.h)
    answered = np.isfinite(error)
    assert (answered | (result.flags == Flag.HIDDEN)).mean() > 0.97
    assert answered.mean() > (0.7 if kind == "reach" else 0.97)
    assert np.percentile((error / truth.h)[answered], 90) < 0.03
    # The twin's own wall is good to a thousandth.
    assert (error < np.hypot(result["h_u95"], 0.001 * truth.h))[answered].mean() > 0.85


def test_the_keys_switch_each_correction_off(tmp_path):
    mishaps = (Reach(3.0), Knock(9.0, (0.04, 0.0), 0.0, ring_s=0.01), RoomLight(12.0))
    truth = record("gas-step", tmp_path, mishaps=mishaps, **FILMED)
    corrected = tlcrig.analyze(tmp_path)
    told = re.search(r"(\S+) pixels at 7.2 s; corrected", message(corrected.checks, "camera-moved"))
    assert float(told[1]) == pytest.approx(0.04 * 96, abs=0.2)
    edit(tmp_path, image={"stabilise": False, "reference_patch": False, "skip_hidden": False})
    as_filmed = tlcrig.analyze(tmp_path)
    assert "stabilise is false" in message(as_filmed.checks, "camera-moved")
    assert "reference_patch is false" in message(as_filmed.checks, "light-changed")
    assert "obstructed" in codes(corrected) - codes(as_filmed)
    assert truth.median_error(as_filmed["h"]) > 0.03 > 3 * truth.median_error(corrected["h"])
    edit(tmp_path, image={"reference_patch": True})
    with pytest.raises(InputError, match=r"reference_patch.*box or false"):
        tlcrig.analyze(tmp_path)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("effusivity", FILMED),  # the whole wall turns at once, right up to its edge
        ("film-single-test", {"band_k": 6.0}),  # overlapping colours add up to white
        ("gas-step", {"noise": 4.0, "backing_rgb": (60, 42, 30)}),
        ("gas-step", {"band_k": 6.0, "surround": True}),  # colour lies on every mark at once
        ("flux-two-stage", {}),
    ],
)
@pytest.mark.parametrize("green_only", [False, True])
def test_clean_frames_pass_untouched(tmp_path, name, changes, green_only):
    record(name, tmp_path, **{"size": (64, 48)} | changes | {"fps": 3})
    experiment = load_experiment(tmp_path)
    source = open_frames(experiment.frame_files(experiment.recording[0]))
    view = WallView(experiment, source.shape)
    for time_s, pixels in source.frames(green_only=green_only):
        assert np.array_equal(view.apply(pixels, time_s), view.resample(pixels))
    assert view.checks == []


def watched(tmp_path, mishaps, frames=40, size=(64, 48), change=lambda n, picture: picture):
    """The view of a cold wall after some frames at 10 a second, and its last map."""
    cold = scene("gas-step", **FILMED | {"size": size, "backing_rgb": (60, 60, 60)})
    imager = Imager(cold, np.random.default_rng(0))
    imager.mishaps = mishaps
    content = {"method": "gas-step", "mm_per_pixel": 1, "recording": [{"frames": "live"}]}
    content["image"] = {"crop": list(imager.view.wall_box)}
    view = WallView(experiment_from(content, tmp_path / "e.toml"), imager.view.size[::-1])
    for n in range(frames):
        mapped = view.apply(change(n, imager.frame(cold.map(20.0), n / 10)), n / 10)
    return view, mapped


def test_a_hard_knock_is_followed_and_what_leaves_the_picture_is_hidden(tmp_path):
    view, _ = watched(tmp_path, (Knock(1.0, (0.2, 0.0), 0.0, ring_s=0.001),), 15, (240, 180))
    assert "moved 60.0 pixels" in message(view.checks, "camera-moved")
    assert view.hidden[:, 211:].all() and not view.hidden[:, :209].any()


def test_a_camera_that_points_elsewhere_sees_nothing(tmp_path):
    room = ndimage.gaussian_filter(np.random.default_rng(0).uniform(0, 255, (80, 96, 3)), (2, 2, 9))
    view, _ = watched(tmp_path, (), change=lambda n, it: room.astype(np.uint8) if n >= 20 else it)
    assert view.hidden.all()
    assert "from 2.0 to 3.9 s" in message(view.checks, "not-stabilised")


def test_a_hand_in_the_first_frame_does_not_hide_the_wall_for_ever(tmp_path):
    view, mapped = watched(tmp_path, (Reach(-0.7),))
    assert view.hidden is None
    assert ndimage.uniform_filter(mapped[..., 1].astype(float), 5).max() < 65


def test_a_steady_picture_leaves_out_a_hand_and_follows_a_knock(tmp_path):
    mishaps = (Reach(0.5), Knock(2.2), Shadow(3.0, lasts_s=2.0))
    truth = record("steady-flux", tmp_path, mishaps=mishaps, **FILMED)
    result = tlcrig.analyze(tmp_path)
    assert codes(result) >= {"obstructed", "camera-moved", "light-changed"}
    assert np.isfinite(result["h"]).mean() > 0.9
    assert np.nanpercentile(abs(result["h"] / truth.h - 1), 90) < 0.02


def test_a_later_recording_is_lined_up_with_the_first(tmp_path):
    record("film-cooling", tmp_path / "moved", mishaps=(Knock(-9.0),), **FILMED | {"fps": 4})
    truth = record("film-cooling", tmp_path, **FILMED | {"fps": 4})
    (tmp_path / "moved/frames-2.mkv").replace(tmp_path / "frames-2.mkv")
    result = tlcrig.analyze(tmp_path)
    assert re.match(r"frames-2.*from the first recording", message(result.checks, "camera-moved"))
    assert truth.median_error(result["h"]) < 0.03


def test_each_pixels_calibration_moves_with_the_camera(tmp_path):
    paint = FILMED | {"peaks_c": (33.0,), "band_k": 12.0, "angle_shift_k": 3.0}
    record_sweep(scene("calibration-sweep", **paint | {"fps": 0.5}), tmp_path / "sweep")
    found = calibrate_sweep(load_experiment(tmp_path / "sweep"))
    for name, kept in ("new", found.scene), ("old", None):
        info = found.info.model_copy(update={"name": name})
        CalibrationStore(tmp_path).save(replace(found, info=info, scene=kept), b"")
    knock = Knock(-9.0, (0.06, 0.0), 0.0)
    record("thermogram", tmp_path, mishaps=(knock,), temperature_c=34.0, **paint)
    errors_k = {}
    for name in "new", "old":
        edit(tmp_path, crystal={"calibration": name}, image={"crop": [24, 18, 78, 62]})
        result = analyze_experiment(load_experiment(tmp_path, data_dir=tmp_path))
        errors_k[name] = np.nanmedian(abs(result["temperature"] - 34.0))
        assert ("calibration-moved" in codes(result)) == (name == "new")
    assert errors_k["new"] < 0.1 < errors_k["old"] / 2


def test_a_recording_without_colour_play_is_refused_with_what_may_have_hidden_it(tmp_path):
    record("gas-step", tmp_path, mishaps=(Reach(3.0),), h=5, duration_s=6, **FILMED)
    with pytest.raises(InputError, match=r"no colour play.*could not be seen: Something hid"):
        tlcrig.analyze(tmp_path)
