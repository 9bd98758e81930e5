"""The camera's locked settings: how they are chosen, checked on each frame and remembered."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firmware_py.records.config.rig import RigCamera
from firmware_py.records.config.toml_files import TomlTable, validated
from firmware_py.records.files.atomic import write_atomically
from firmware_py.records.files.errors import InputError, TlcrigError, refuse_newer_format

FORMAT_VERSION = 1
FILE_NAME = "camera.json"
LOCK_AGAIN = "Lock the settings again on the page, under Set up, Camera."
LONGEST_EXPOSURE = 0.9  # of a frame
QUANTISATION = 0.05  # how far a sensor may round what it is asked for
LINE_US = 40  # exposure comes in whole lines
STEADY = 0.005
WATCHED = ("ExposureTime", "AnalogueGain", "DigitalGain", "ColourGains", "LensPosition")
CONTROL_OF = {
    "exposure_us": "ExposureTime",
    "gain": "AnalogueGain",
    "colour_gains": "ColourGains",
    "focus_m": "LensPosition",
}


class DamagedSettings(InputError):
    """camera.json cannot be read. The camera then runs unlocked, until someone locks it again."""


class LockedSettings(TomlTable):
    """The camera settings that stay fixed from calibration to test."""

    model: str
    size: tuple[int, int]
    fps: float
    sensor_size: tuple[int, int]  # with the bit depth, this fixes the mode and so the crop
    bit_depth: int
    exposure_us: int
    gain: float
    colour_gains: tuple[float, float] | None  # None for a camera without colour
    lens_position: float | None  # in 1/m; None for a lens without a motor

    def controls(self) -> dict[str, Any]:
        """The libcamera controls. AeEnable and AwbEnable are left out: they latch old values."""
        controls: dict[str, Any] = {"ExposureTime": self.exposure_us, "AnalogueGain": self.gain}
        if self.colour_gains:
            controls["ColourGains"] = self.colour_gains
        if self.lens_position is not None:
            controls |= {"AfMode": 0, "LensPosition": self.lens_position}
        return controls

    def as_applied(self, ranges: Mapping[str, Any]) -> "LockedSettings":
        """These settings as the sensor applies them. An older file's gain may be out of range."""
        low, high = _range(ranges, "AnalogueGain")
        return self.model_copy(update={"gain": min(max(self.gain, low), high)})

    def departure(self, metadata: Mapping[str, Any], first: Mapping[str, Any]) -> str:
        """How a frame departs from these settings, or from the first frame taken with them."""
        return difference(metadata, self.controls(), QUANTISATION) or difference(metadata, first)


class StoredSettings(TomlTable):
    """The content of camera.json."""

    format_version: int = FORMAT_VERSION
    asked: RigCamera
    locked: LockedSettings


def difference(seen: Mapping[str, Any], wanted: Mapping[str, Any], share: float = STEADY) -> str:
    """The first watched value that differs by more than `share`, in words; or ""."""
    for name in WATCHED:
        if name in wanted:
            slack = LINE_US if name == "ExposureTime" else share
            pairs = zip(_numbers(seen.get(name, math.nan)), _numbers(wanted[name]), strict=False)
            if not all(math.isclose(a, b, rel_tol=share, abs_tol=slack) for a, b in pairs):
                return f"{name} is {seen.get(name)}, not {wanted[name]}"
    return ""


def _numbers(value: Any) -> tuple[float, ...]:
    return tuple(value) if isinstance(value, tuple | list) else (value,)


def _range(ranges: Mapping[str, Any], control: str) -> tuple[float, float]:
    low, high, _ = ranges[control]
    return min(_numbers(low)), max(_numbers(high))


def check_asked(asked: RigCamera, ranges: Mapping[str, Any]) -> None:
    """Refuse a setting outside `ranges`, which is picamera2's `camera_controls`.

    libcamera itself would use the nearest value that it can, and say nothing.
    """
    for key, control in CONTROL_OF.items():
        if (value := getattr(asked, key)) is None:
            continue
        if control not in ranges:
            raise InputError(f"[camera] {key}: this camera cannot set it. Leave it out.")
        low, high = _range(ranges, control)
        if key == "focus_m":
            low, high = 1 / high, 1 / low if low else math.inf
        if not all(low * (1 - STEADY) <= it <= high * (1 + STEADY) for it in _numbers(value)):
            raise InputError(
                f"[camera] {key}: this camera takes from {low:.3g} to {high:.3g}, not {value}. "
                "Give a value in that range, or leave it out."
            )


def split_exposure(
    asked: RigCamera, total_us: float, gains: tuple[float, float]
) -> tuple[int, float]:
    """Split exposure × gain into the longest exposure and so the least noise.

    `gains` is the sensor's range. Under a flickering lamp the exposure is whole flickers.
    """
    exposure_us = float(asked.exposure_us or 0)
    if not exposure_us:
        exposure_us = min(total_us / (asked.gain or gains[0]), LONGEST_EXPOSURE * 1e6 / asked.fps)
        if asked.light_hz:
            flicker_us = 1e6 / (2 * asked.light_hz)
            if exposure_us < flicker_us:
                raise TlcrigError(
                    f"The camera needs an exposure of {exposure_us:.0f} µs, shorter than one "
                    f"flicker of the lamp ({flicker_us:.0f} µs). Dim the lamp or lower [camera] "
                    "fps; or use a DC lamp, with light_hz = 0."
                )
            exposure_us -= exposure_us % flicker_us
    gain = asked.gain or min(max(total_us / exposure_us, gains[0]), gains[1])
    return round(exposure_us), round(gain, 3)


def recall(data_dir: Path, asked: RigCamera, model: str) -> LockedSettings | None:
    """The settings of last time, unless the camera or its table in rig.toml has changed."""
    path = data_dir / FILE_NAME
    try:
        content = json.loads(path.read_text("utf-8-sig"))
        refuse_newer_format(path, content.get("format_version"), FORMAT_VERSION)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, AttributeError) as error:
        raise DamagedSettings(f"{FILE_NAME} cannot be read ({error}).") from None
    try:
        remembered = validated(StoredSettings, content, FILE_NAME)
    except InputError as error:
        raise DamagedSettings(str(error)) from None
    same = remembered.asked.model_dump() == asked.model_dump() and remembered.locked.model == model
    return remembered.locked if same else None


def remember(data_dir: Path, asked: RigCamera, locked: LockedSettings) -> None:
    path, text = data_dir / FILE_NAME, StoredSettings(asked=asked, locked=locked).model_dump_json()
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
    except OSError as error:
        raise TlcrigError(f"{path}: {error.strerror}. Make the data folder writable.") from None
