"""The keys that say how pictures are read and which part of them is the wall."""

from pydantic import PositiveFloat

from firmware_py.records.toml_files import Table

Box = tuple[int, int, int, int]
Point = tuple[float, float]


class Image(Table):
    crop: Box | None = None
    """The wall's box in the picture, [x0, y0, x1, y1] in pixels; x1 and y1 are excluded."""
    corners: tuple[Point, Point, Point, Point] | None = None
    """The wall's corners as [x, y] pixels, clockwise from top left. Squares up a tilted view."""
    size_mm: tuple[PositiveFloat, PositiveFloat] | None = None
    """Width and height of the rectangle that `corners` marks."""
    mask: str | None = None
    """A picture the size of the frames: white is wall, black is left out."""
    stabilise: bool = False
    """Undo shake and rotation of the picture."""
    reference_patch: Box | None = None
    """A box that never changes colour. Its brightness removes lamp flicker and drift."""
