"""The settings of a run's programme: how hard and how long to heat, and what to wait for."""

from typing import Annotated, Literal

from pydantic import Field

from firmware_py.records.config.toml_files import TomlTable

Duty = Annotated[float, Field(gt=0, le=1)]
Seconds = Annotated[float, Field(gt=0, le=86_400)]
Positive = Annotated[float, Field(gt=0)]
Test = Annotated[
    dict[Literal["air", "coolant", "foil"], Annotated[float, Field(ge=0, le=1)]],
    Field(min_length=1),
]


class ProgrammeSettings(TomlTable):
    duty: Duty = 1.0
    """The heater's power as a share of its full power. A ramp ends at this share."""
    duration_s: Seconds = 60.0
    """The longest that one test, stage, step or sweep may heat or wait, in seconds."""
    stop_by_camera: bool = True
    """End a test as soon as the whole wall has passed the colour."""
    preheat_s: Annotated[float, Field(ge=0, le=86_400)] = 0.0
    """Seconds for which the air is heated in the bypass before the valve sends it over the wall."""
    air_duty: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The air heater's share of its full power during a foil's step or ramp, for entrainment."""
    second_duty: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The air heater's power in a second gas step, with which one crystal gives both h and γ."""
    flux_ratio: Annotated[float, Field(ge=0, lt=1)] = 0.15
    """The reduced flux as a share of the full flux. A second relay has its own ratio."""
    reduced_s: Seconds = 60.0
    """The longest that the reduced flux may last, in seconds."""
    tests: Annotated[list[Test], Field(min_length=1, max_length=8)] = [
        {"air": 1.0},
        {"air": 1.0, "coolant": 1.0},
    ]
    """The tests of a series, each as the share of full power for `air`, `coolant` and `foil`."""
    duties: Annotated[list[Duty], Field(min_length=2, max_length=40)] = [0.4, 0.5, 0.63, 0.8, 1.0]
    """The steps of a staircase or the pulses of a wall check, as shares of full power."""
    record_s: Annotated[float, Field(gt=0, le=600)] = 2.0
    """Seconds of frames that are recorded of each steady state."""
    steady_s: Annotated[float, Field(ge=1, le=300)] = 20.0
    """Seconds over which the wall must be steady."""
    steady_k_per_min: Positive = 0.1
    """The drift of a probe that still counts as settled or steady, in K per minute."""
    steady_counts: Positive = 1.0
    """The change of colour in `steady_s` that still counts as steady, on the camera's 0 to 255."""
    settle_s: Annotated[float, Field(ge=0.5, le=300)] = 20.0
    """Seconds over which the probes must be settled before heating."""
    settle_max_s: Seconds = 1800.0
    """Seconds after which a run gives up waiting for the wall to cool or to settle."""
    rest_s: Annotated[float, Field(ge=0, le=86_400)] = 600.0
    """Seconds since the last heating after which a wall that has no probe counts as settled."""
    fan: bool = True
    """Run the fan. Without it the wall stands in still air, and the air heater cannot be used."""
    video: Literal["compact", "lossless"] = "compact"
    """Lossless keeps every frame of a transient test, and leaves a sweep's uncompressed."""
    h_min: Positive | None = None
    """The lowest h that you expect, in W/m²K, for the warning before a run."""
    h_max: Positive | None = None
    """The highest h that you expect, in W/m²K."""
    air_rise_k: Positive | None = None
    """How much the air heater warms the gas at full power, in K, for the same warning."""
    low_c: float = 25.0
    """The lowest temperature of a calibration sweep, in °C."""
    high_c: float = 45.0
    """The highest temperature of a calibration sweep, in °C."""


_SETTLING = ("settle_s", "settle_max_s", "steady_k_per_min", "rest_s")
_TRANSIENT = ("stop_by_camera", "h_min", "h_max", *_SETTLING, "fan", "video")
_STEADY = ("duration_s", "record_s", "steady_s", "steady_k_per_min", "steady_counts", "fan")

# The settings that each programme reads, the most used first.
KEYS_OF: dict[str, tuple[str, ...]] = {
    "step": (
        "duty",
        "duration_s",
        "preheat_s",
        "air_duty",
        "second_duty",
        "air_rise_k",
        *_TRANSIENT,
    ),
    "ramp": ("duty", "duration_s", "air_duty", *_TRANSIENT),
    "two-stage": ("duty", "duration_s", "flux_ratio", "reduced_s", *_TRANSIENT),
    "series": ("tests", "duration_s", "preheat_s", "air_rise_k", *_TRANSIENT),
    "pulses": ("duties", "duration_s", "stop_by_camera", *_SETTLING, "video"),
    "steady": ("duty", *_STEADY),
    "staircase": ("duties", *_STEADY),
    "watch": ("record_s", "fan"),
    "sweep": ("low_c", "high_c", "duration_s", "fan", "video"),
}
