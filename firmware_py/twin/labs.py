"""Scenes for the teaching labs, at any Reynolds number. Their maps of h are made up, but their
levels follow the correlations that students compare them with."""

import numpy as np

from firmware_py.twin.scene import Scene

# Air at the film temperature of these labs, about 40 °C
AIR_CONDUCTIVITY = 0.0273
AIR_PRANDTL = 0.705

NOZZLE_MM = 12.0
NOZZLE_HEIGHT = 6.0  # in diameters
DUCT_MM = 30.0
RIBS = 4


def _martin_mean_nusselt(radius: np.ndarray, reynolds: float) -> np.ndarray:
    """Martin's mean over a disc under one round jet; the radius is in diameters, 2.5 to 7.5."""
    geometry = (1 - 1.1 / radius) / (radius + 0.1 * (NOZZLE_HEIGHT - 6))
    return geometry * 2 * (reynolds * (1 + 0.005 * reynolds**0.55)) ** 0.5 * AIR_PRANDTL**0.42


def jet_nusselt(radius: np.ndarray, reynolds: float) -> np.ndarray:
    """A bell whose means over discs of 2.5 to 4 diameters are within 3 % of Martin's."""
    return 1.58 * _martin_mean_nusselt(np.array(2.5), reynolds) / (1 + (radius / 1.5) ** 2) ** 0.58


def _lab(title: str, h_low: float, h_high: float, **fields: object) -> Scene:
    """A gas step whose size and length suit this range of h."""
    typical = (h_low * h_high) ** 0.5
    air_k = float(np.clip(round(14 + 2100 / typical), 22, 45))
    # A fit to the time at which a thick acrylic wall is well past the colour.
    share = 15.0 / air_k
    duration_s = 6 + 1.15 * (580 / h_low * 0.8 * share / (1 - share)) ** 2
    plan = Scene(
        "gas-step", title, tests=({"air": 1.0},), air_k=air_k, duration_s=round(duration_s)
    )
    return plan.but(**fields)


def jet_lab(reynolds: float = 23_000) -> Scene:
    width_mm, height_mm = 96.0, 72.0

    def h_at(radius_mm: np.ndarray) -> np.ndarray:
        return jet_nusselt(radius_mm / NOZZLE_MM, reynolds) * AIR_CONDUCTIVITY / NOZZLE_MM * 1000

    h_high, h_low = h_at(np.array([0.0, np.hypot(width_mm, height_mm) / 2]))
    return _lab(
        f"A round jet at Re {reynolds:,.0f}",
        h_low,
        h_high,
        h=lambda x, y: h_at(np.hypot((x - 0.5) * width_mm, (y - 0.5) * height_mm)),
        width_mm=width_mm,
        keys={"fluid": {"name": "air"}, "flow": {"length_mm": NOZZLE_MM}},
    )


def rib_lab(reynolds: float = 20_000) -> Scene:
    """The floor of a duct: smooth at first, then ribs, behind each of which the flow reattaches."""
    smooth = 0.023 * reynolds**0.8 * AIR_PRANDTL**0.4 * AIR_CONDUCTIVITY / DUCT_MM * 1000

    def h(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        pitches = (x - 0.2) / 0.8 * RIBS
        ribbed = 0.5 + 0.5 * np.tanh(6 * pitches)
        turn = 2 * np.pi * pitches
        bubble = 1.15 - 0.5 * np.cos(turn) + 0.15 * np.sin(turn)
        return smooth * (1 + ribbed * bubble * (1.08 - (y - 0.5) ** 2))

    return _lab(
        f"A ribbed channel at Re {reynolds:,.0f}",
        smooth,
        2.8 * smooth,
        h=h,
        size=(240, 48),
        width_mm=5 * DUCT_MM,
        keys={"fluid": {"name": "air"}, "flow": {"length_mm": DUCT_MM}},
    )
