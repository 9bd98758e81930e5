"""The [crystal] table, and the regions that a thermogram reports on."""

from typing import Literal

from pydantic import NonNegativeFloat

from firmware_py.records.sections.image import Box
from firmware_py.records.toml_files import Table


class Crystal(Table):
    peak_green_c: list[float] = []
    """The temperature at which each narrow band is greenest."""
    depth_um: list[NonNegativeFloat] = []
    """Depth of each band under the wetted surface."""
    calibration: str | None = None
    """A stored calibration, or a table of calibration pictures."""
    event: Literal["peak-green", "hue-level", "history"] = "peak-green"
    """What a transient method times: peak green, one hue, or a wide band's whole history."""
    level_c: list[float] = []
    """The temperatures whose hues are timed by `event = "hue-level"`."""


class Region(Table):
    name: str
    """What the summary calls this region."""
    box: Box
    """[x0, y0, x1, y1] in pixels of the map; x1 and y1 are excluded."""
