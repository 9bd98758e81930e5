"""What the box needs from a rig. The real drivers and the twin both provide it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import numpy as np

HEATERS = ("air", "foil", "foil_low", "coolant")  # foil_low is a second relay for reduced flux
OUTPUTS = (*HEATERS, "fan", "valve", "lamp", "master")


class Clock(Protocol):
    """The rig's one monotonic clock. It can be pickled into the guard's process."""

    def now_s(self) -> float: ...


class Outputs(Protocol):
    """The pins. Only the guard's process opens them, and they start off."""

    def set(self, name: str, duty: float) -> float:
        """Drive an output, from 0 to 1. Returns when it switched, on the rig's clock."""

    def stop_pressed(self) -> bool: ...

    def close(self) -> None:
        """Switch everything off, then let go of the pins."""


@dataclass(frozen=True)
class Sample:
    """One reading of every sensor."""

    time_s: float
    temperatures_c: Mapping[str, float]  # by probe name; NaN where it cannot be trusted
    faults: Mapping[str, str]  # by sensor name: why its reading is NaN
    volts: float | None = None  # across the foil, where a meter is fitted
    amps: float | None = None


class Sensors(Protocol):
    """The thermocouples and the foil's meter. One thread reads them."""

    def read(self, timeout_s: float) -> Sample | None:
        """Wait, in real time, for the next sample."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class CameraFrame:
    time_s: float  # mid-exposure, on the rig's clock
    rgb: "np.ndarray"  # uint8 (height, width, 3)
    lost_before: int = 0  # frames missed since the last one
    unlocked: str = ""  # how this frame departs from the locked settings, if it does


class Camera(Protocol):
    @property
    def settings(self) -> Mapping[str, Any]:
        """The locked exposure, gains, focus and size, as JSON data."""

    def read(self, timeout_s: float) -> CameraFrame | None:
        """Wait, in real time, for the next frame."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Devices:
    """A whole rig, real or simulated. Which one is chosen once, at start."""

    clock: Clock
    sensors: Sensors
    camera: Camera
    open_outputs: Callable[[], Outputs]  # pickled, and called in the guard's process
    simulated: bool
