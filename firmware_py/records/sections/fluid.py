"""The tables about the fluid: [fluid], [flow], [plif] and [piv]."""

from typing import Literal

from pydantic import PositiveFloat

from firmware_py.records.toml_files import Table


class Fluid(Table):
    name: Literal["air", "water"] | None = None
    """A fluid whose properties are built in."""
    conductivity: PositiveFloat | None = None
    """Thermal conductivity, W/mK."""


class Flow(Table):
    length_mm: PositiveFloat
    """The length in Nu and Re."""


class Plif(Table):
    before: str
    """Table of uniform points taken before the test."""


class Piv(Table):
    window_px: int = 32
    """Side of the last pass's window."""
