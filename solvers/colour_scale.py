"""From colour to temperature, by one hue curve or by a curve for each pixel.

A pixel's curve is the common one plus a few shapes, each with the pixel's own weight.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.flags import FLAG_DTYPE, Flag
from solvers.hue import (
    DARK_LEVEL,
    GLARE_LEVEL,
    LEAST_CHROMA,
    pixel_chroma,
    pixel_hue_deg,
)
from solvers.kernel import in_parallel, kernel

_GLARE, _DARK, _WASHED_OUT = int(Flag.GLARE), int(Flag.DARK), int(Flag.WASHED_OUT)
_OUT_OF_RANGE, _NO_CURVE = int(Flag.OUT_OF_RANGE), int(Flag.NO_COLOUR_PLAY)


class Reading(NamedTuple):
    temperature_c: np.ndarray  # NaN where `flags` gives a reason
    sigma_k: np.ndarray  # s.d. from the picture's noise and the noise of the pixel's curve
    flags: np.ndarray


@dataclass(frozen=True)
class ColourScale:
    hsv: bool
    temperature_c: np.ndarray  # (nodes,) evenly spaced
    hue_deg: np.ndarray  # (nodes,) unwrapped and rising
    least_saturation: np.ndarray  # (nodes,) a paler colour is not the crystal's
    curve_noise: np.ndarray  # (nodes,) error of a pixel's curve, as picture noise in counts
    shapes_deg: np.ndarray  # (nodes, shapes)
    weights: np.ndarray  # (h, w, shapes); h = w = 1 for one curve
    valid_nodes: np.ndarray  # (h, w, 2) first and last node of each curve; NaN without a curve

    @property
    def per_pixel(self) -> bool:
        return self.weights.shape[:2] != (1, 1)

    def spread_k(self, at_c: float) -> float:
        """The s.d., over the pixels, of the temperature that shows the colour of `at_c`."""
        node = np.argmin(np.abs(self.temperature_c - at_c))
        departures = self.weights[np.isfinite(self.valid_nodes[..., 0])] @ self.shapes_deg[node]
        slope = np.gradient(self.hue_deg, self.temperature_c)[node]
        return float(departures.std() / slope) if departures.size else 0.0


class ScaleReader:
    """Reads picture after picture, starting each pixel's search where its last one ended."""

    def __init__(self, scale: ColourScale, shape: tuple[int, ...]) -> None:
        if scale.per_pixel and scale.weights.shape[:2] != shape:
            raise ValueError(f"curves for {scale.weights.shape[:2]} pixels, picture of {shape}")
        self._scale, self._shape = scale, shape
        self._node = np.full(math.prod(shape), len(scale.hue_deg) // 2, np.int16)
        curves = math.prod(scale.weights.shape[:2])
        self._tables = tuple(
            np.ascontiguousarray(table, np.float32)
            for table in (
                np.column_stack([scale.hue_deg, scale.least_saturation, scale.curve_noise]),
                scale.shapes_deg,
                scale.weights.reshape(curves, scale.weights.shape[2]),
                scale.valid_nodes.reshape(curves, 2),
            )
        )

    def read(self, rgb: np.ndarray, noise: float | np.ndarray) -> Reading:
        """Temperatures of colours whose channels have the s.d. `noise`."""
        count, grid_c = len(self._node), self._scale.temperature_c
        colours = np.ascontiguousarray(rgb, np.float32).reshape(count, 3)
        noises = np.full(self._shape, noise, np.float32).reshape(count)
        out = (
            np.empty(count, np.float32),
            np.empty(count, np.float32),
            np.empty(count, FLAG_DTYPE),
        )
        axis = (float(grid_c[0]), float(grid_c[1] - grid_c[0]))
        in_parallel(
            _read, count, colours, noises, self._scale.hsv, *axis, *self._tables, self._node, *out
        )
        return Reading(*(values.reshape(self._shape) for values in out))


@kernel
def curve_hue_deg(
    common_deg: float, shapes_deg: np.ndarray, weights: np.ndarray, node: int, curve: int
) -> float:
    total = common_deg
    for k in range(shapes_deg.shape[1]):
        total += shapes_deg[node, k] * weights[curve, k]
    return total


@kernel
def _read(
    begin: int,
    end: int,
    colours: np.ndarray,
    noises: np.ndarray,
    hsv: bool,
    first_c: float,
    step_k: float,
    common: np.ndarray,
    shapes: np.ndarray,
    weights: np.ndarray,
    valid_nodes: np.ndarray,
    nodes: np.ndarray,
    temperature_c: np.ndarray,
    sigma_k: np.ndarray,
    flags: np.ndarray,
) -> None:
    middle_deg = (common[0, 0] + common[-1, 0]) / 2
    for p in range(begin, end):
        temperature_c[p] = sigma_k[p] = np.nan
        red, green, blue = colours[p, 0], colours[p, 1], colours[p, 2]
        chroma, curve = pixel_chroma(red, green, blue), p if len(weights) > 1 else 0
        if max(red, green, blue) >= GLARE_LEVEL:
            flags[p] = _GLARE
            continue
        if not max(red, green, blue) >= DARK_LEVEL:
            flags[p] = _DARK
            continue
        if not chroma > max(LEAST_CHROMA, 4 * noises[p]):
            flags[p] = _WASHED_OUT
            continue
        if not valid_nodes[curve, 1] >= valid_nodes[curve, 0] + 2:
            flags[p] = _NO_CURVE
            continue
        low, high = math.ceil(valid_nodes[curve, 0] - 1e-3), int(valid_nodes[curve, 1] + 1e-3)
        hue = pixel_hue_deg(red, green, blue, hsv)
        hue -= 360 * math.floor((hue - middle_deg) / 360 + 0.5)
        deg_per_count = 180 / math.pi / chroma
        # A hue that noise could have carried in from beyond either end is not trusted.
        margin = 2 * noises[p] * deg_per_count
        inside = (
            curve_hue_deg(common[low, 0], shapes, weights, low, curve) + margin
            < hue
            < curve_hue_deg(common[high, 0], shapes, weights, high, curve) - margin
        )
        if not inside:
            flags[p] = _OUT_OF_RANGE
            continue
        node = min(max(nodes[p], low), high - 1)
        below = curve_hue_deg(common[node, 0], shapes, weights, node, curve)
        above = curve_hue_deg(common[node + 1, 0], shapes, weights, node + 1, curve)
        while hue < below and node > low:
            node -= 1
            above, below = below, curve_hue_deg(common[node, 0], shapes, weights, node, curve)
        while hue >= above and node < high - 1:
            node += 1
            below = above
            above = curve_hue_deg(common[node + 1, 0], shapes, weights, node + 1, curve)
        nodes[p] = node
        if 3 * chroma < common[node, 1] * (red + green + blue):
            flags[p] = _WASHED_OUT
            continue
        k_per_deg = step_k / (above - below)
        temperature_c[p] = first_c + node * step_k + (hue - below) * k_per_deg
        sigma_k[p] = math.sqrt(noises[p] ** 2 + common[node, 2] ** 2) * deg_per_count * k_per_deg
        flags[p] = 0
