"""The [wall] and [duct] tables."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from firmware_py.records.toml_files import Table

WallModel = Literal[
    "semi-infinite",
    "finite-insulated",
    "finite-fixed-back",
    "lumped",
    "convex-cylinder",
    "concave-cylinder",
]


class Wall(Table):
    material: str | None = None
    """A shipped or saved material, which supplies conductivity and effusivity."""
    conductivity: PositiveFloat | None = None
    """Thermal conductivity k, W/mK."""
    effusivity: PositiveFloat | None = None
    """Effusivity √(ρck), W√s/m²K."""
    thickness_mm: PositiveFloat | None = None
    """Thickness of the wall."""
    model: WallModel = "semi-infinite"
    """How heat spreads into the wall."""
    radius_mm: PositiveFloat | None = None
    """Radius of a rod or a bore."""
    lateral_conduction: bool = False
    """Correct for conduction along the wall, in 3-D."""
    emissivity: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Emissivity of the wall's face, for the radiation loss of steady methods."""
    back_loss_w_m2k: NonNegativeFloat = 0.0
    """Conductance from the wall's face through its back to the room, for steady methods."""


class Duct(Table):
    mass_flow_kg_s: PositiveFloat
    """Mass flow of gas through the duct."""
    perimeter_mm: PositiveFloat
    """The perimeter that takes heat from the gas."""
