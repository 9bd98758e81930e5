"""The camera's process, on a strict fake of picamera2."""

import json
from contextlib import closing

import psutil
import pytest

from firmware_py.devices.camera import PiCamera
from firmware_py.devices.camera_settings import (
    LockedSettings,
    check_asked,
    recall,
    remember,
    split_exposure,
)
from firmware_py.devices.probing import device_checks
from firmware_py.records.config.rig import RigCamera
from firmware_py.records.files.errors import InputError, TlcrigError
from tests.control.rigs import make_rig, wait_for
from tests.devices.fakes.pi import FakePi
from tests.devices.fakes.picamera2 import CONTROLS, MOTOR

SMALL = {"camera.width": 32, "camera.height": 24, "camera.fps": 50}
TRIGGERED = {
    "camera.external_trigger": True,
    "camera.exposure_us": 100,
    "camera.gain": 4.0,
    "camera.colour_gains": [2.0, 1.5],
}


def wired(tmp_path, changes=None):
    pi = FakePi.build(tmp_path, make_rig(SMALL | (changes or {})))
    return pi, lambda: closing(PiCamera(pi.hardware.rig.camera, tmp_path, pi))


def stamp_error_s(frame):
    """The fake writes the true middle of the exposure into one pixel, in tenths of a ms."""
    true = int.from_bytes(frame.rgb[0, 1].tobytes(), "big")
    return ((frame.time_s * 1e4 - true + 2**23) % 2**24 - 2**23) * 1e-4


def camera_processes():
    children = psutil.Process().children()
    return [it for it in children if "camera_process" in " ".join(it.cmdline())]


def test_it_is_set_up_once_locked_verified_and_remembered(tmp_path):
    pi, opened = wired(tmp_path)
    with opened() as camera:
        settings, frame = camera.settings, camera.read(20)
        assert settings["exposure_us"] == 18_000
        assert settings["exposure_us"] * settings["gain"] == pytest.approx(30_000, rel=0.01)
        assert settings["colour_gains"] == pytest.approx([1.9, 1.6], rel=0.01)
        assert settings["lens_position"] == 4
        assert frame.rgb[0, 0].tolist() == [200, 100, 50]
        assert abs(stamp_error_s(frame)) < 3e-4
        assert frame.unlocked == ""
        pi.hardware.inject("drifting-gain")
        wait_for(lambda: "DigitalGain is 1.1" in camera.read(20).unlocked)
    assert not camera_processes()

    pi.hardware.clear()
    pi.hardware.inject("bright-lamp")
    with opened() as camera:
        assert camera.settings == settings
    asked = pi.hardware.rig.camera
    assert recall(tmp_path, asked.model_copy(update={"fps": 30}), "imx708") is None
    assert recall(tmp_path, asked, "imx477") is None


def test_a_failed_autofocus_is_never_stored_and_locking_again_mends_it(tmp_path):
    pi, opened = wired(tmp_path)
    stored = tmp_path / "camera.json"
    pi.hardware.inject("plain-wall")
    with opened() as camera:
        assert not stored.exists()
        assert "could not focus" in camera.not_locked and camera.read(20)
        camera.lock(focus_m=0.125)
        assert camera.not_locked == "" and camera.read(20).unlocked == ""
        good, settings = stored.read_text(), camera.settings
        assert recall(tmp_path, pi.hardware.rig.camera, "imx708").lens_position == 8
        with pytest.raises(TlcrigError, match=r"could not focus.*earlier settings"):
            camera.lock()
        assert (stored.read_text(), camera.settings, camera.not_locked) == (good, settings, "")
        assert camera.read(20).unlocked == ""
    assert not camera_processes()


def test_no_frame_is_given_while_the_lens_travels_and_a_stuck_lens_is_flagged(tmp_path):
    pi, opened = wired(tmp_path, {"camera.focus_m": 0.125})
    (tmp_path / "camera.json").write_text("{")
    with opened() as camera:
        assert [camera.read(20).unlocked for _ in range(10)] == [""] * 10
        assert "cannot be read" in camera.not_locked
        assert (tmp_path / "camera.json").read_text() == "{"
        with pytest.raises(InputError, match="already sets focus_m"):
            camera.lock(focus_m=0.2)
        pi.hardware.inject("stuck-lens")
        camera.lock()
        assert "LensPosition is 1, not 8" in camera.read(20).unlocked
    assert recall(tmp_path, pi.hardware.rig.camera, "imx708")


def test_a_stored_gain_below_the_sensors_floor_gives_the_pictures_that_it_always_gave(tmp_path):
    pi, opened = wired(tmp_path, {"camera.gain": 1})
    mode = {"size": (32, 24), "fps": 50, "sensor_size": (1536, 864), "bit_depth": 10}
    values = {"exposure_us": 9000, "gain": 1, "colour_gains": (2, 2), "lens_position": 4}
    remember(tmp_path, pi.hardware.rig.camera, LockedSettings(model="imx708", **mode, **values))
    with opened() as camera:
        assert camera.read(20).unlocked == ""
        assert camera.settings["gain"] == 1  # as its calibrations have it


@pytest.mark.parametrize(
    ("asked", "controls", "message"),
    [
        ({"gain": 17}, CONTROLS, "gain: .* to 16,"),
        ({"exposure_us": 10}, CONTROLS, "exposure_us: .* from 26 to"),
        ({"colour_gains": (2, 40)}, CONTROLS, "colour_gains: .* to 32,"),
        ({"focus_m": 0.05}, CONTROLS | MOTOR, "focus_m: .* from 0.0667 to inf,"),
        ({"focus_m": 0.2}, CONTROLS, "focus_m: this camera cannot set it"),
    ],
)
def test_a_setting_beyond_the_camera_is_refused(asked, controls, message):
    with pytest.raises(InputError, match=message):
        check_asked(RigCamera(**asked), controls)
    check_asked(RigCamera(gain=1.12), CONTROLS | {"AnalogueGain": (1.1228, 16.0, 1.0)})


def test_a_killed_camera_comes_back_and_a_wedged_one_is_not_waited_for(tmp_path):
    pi, opened = wired(tmp_path)
    with opened() as camera:
        settings = camera.settings
        camera.read(20)
        camera_processes()[0].kill()
        wait_for(lambda: (frame := camera.read(0.1)) and frame.lost_before > 25)
        assert camera.settings == settings
        pi.hardware.inject("wedged-camera")
    assert not camera_processes()


def test_a_triggered_camera_needs_its_mode_set_and_survives_a_pause(tmp_path):
    pi, opened = wired(tmp_path, TRIGGERED)
    pi.hardware.inject("global-shutter")
    with pytest.raises(TlcrigError, match=r"write 1 to .*trigger_mode"):
        opened()
    pi.trigger_mode_file.write_text("1\n")
    pi.hardware.inject("stalled-camera")
    with opened() as camera:
        (process,) = camera_processes()
        assert camera.read(2.3) is None
        (tmp_path / "fault-stalled-camera").unlink()
        frame = camera.read(20)
        assert abs(stamp_error_s(frame)) < 3e-4 and frame.unlocked == ""
        assert camera.settings["gain"] == 4 and camera.settings["lens_position"] is None
        assert camera_processes() == [process]


@pytest.mark.parametrize(
    ("fault", "changes", "message"),
    [
        ("no-camera", {}, "Camera 0 was not found"),
        ("busy-camera", {}, "did not complete.*other program"),
        ("none", TRIGGERED, "imx708 camera has no external trigger"),
        ("none", {"camera.fps": 150}, "at most 120 frames/s"),
        ("none", {"camera.gain": 1}, r"\[camera\] gain: .* from 1.12 to 16"),
    ],
)
def test_a_camera_that_cannot_work_says_why(tmp_path, fault, changes, message):
    pi, opened = wired(tmp_path, changes)
    pi.hardware.inject(fault)
    with pytest.raises(TlcrigError, match=message):
        opened()
    assert not camera_processes()


@pytest.mark.parametrize(
    ("asked", "total_us", "expected"),
    [
        ({}, 20_000, (20_000, 1)),
        ({}, 72_000, (36_000, 2)),
        ({}, 1e7, (36_000, 16)),
        ({"light_hz": 50}, 25_000, (20_000, 1.25)),
        ({"light_hz": 60}, 100_000, (33_333, 3)),
        ({"exposure_us": 5000}, 20_000, (5000, 4)),
        ({"gain": 4}, 20_000, (5000, 4)),
    ],
)
def test_exposure_is_as_long_as_the_frame_and_the_lamp_allow(asked, total_us, expected):
    assert split_exposure(RigCamera(**asked), total_us, (1.0, 16.0)) == expected


def test_a_flickering_lamp_that_is_too_bright_is_refused():
    with pytest.raises(TlcrigError, match="Dim the lamp"):
        split_exposure(RigCamera(light_hz=50), 4000, (1.0, 16.0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "cannot be read"),
        ("[]", "cannot be read"),
        (json.dumps({"format_version": 2}), "newer"),
    ],
)
def test_damaged_settings_are_never_replaced_silently(tmp_path, text, message):
    (tmp_path / "camera.json").write_text(text)
    with pytest.raises(InputError, match=message):
        recall(tmp_path, RigCamera(), "imx708")


def test_the_doctors_checks_find_what_is_wrong_and_neither_heat_nor_lock(tmp_path):
    pi, _ = wired(tmp_path, {"foil.meter": "ina260"})
    pi.hardware.inject("open-probe")
    checks = dict(device_checks(pi.hardware.rig, tmp_path, pi))
    with pytest.raises(TlcrigError, match=r"open circuit.*GPIO 5"):
        checks.pop("probe gas")()
    found = {name: check() for name, check in checks.items()}
    assert float(found["probe wall"].split()[0]) == pytest.approx(21, abs=0.1)
    assert found["foil meter"].startswith("0.00 V")
    assert found["camera"].startswith("imx708, 32×24")
    assert not (tmp_path / "camera.json").exists()
    assert not any(level for _, _, level, _ in pi.hardware.changes())
    pi.hardware.inject("stop-button")
    with pytest.raises(TlcrigError, match="stop button"):
        checks["pins"]()
