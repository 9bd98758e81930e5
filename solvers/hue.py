"""Hue and chroma of colours on a 0-255 scale.

Chroma is the distance from the grey axis in counts, so noise of σ counts in each channel turns the
hue by σ/chroma radians. Saturation here is chroma over intensity, which lighting leaves alone.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solvers.kernel import kernel

GLARE_LEVEL = 250.0
DARK_LEVEL = 8.0
LEAST_CHROMA = 2.0
# A colour with less than this share of the calibration's saturation is not the crystal's.
PALE_SHARE = 0.35
ROUNDING_NOISE = 12**-0.5  # of one frame of whole counts


def chroma_vector(rgb: np.ndarray) -> np.ndarray:
    """The part of a colour that is not grey, as a complex number whose angle is the HSI hue.

    >>> float(np.angle(chroma_vector(np.array([20.0, 90.0, 20.0])), deg=True).round(6))
    120.0
    """
    red, green, blue = np.moveaxis(rgb.astype(np.float32, copy=False), -1, 0)
    return (2 * red - green - blue) / 6**0.5 + 1j * (green - blue) / 2**0.5


def saturation(rgb: np.ndarray) -> np.ndarray:
    return np.abs(chroma_vector(rgb)) / np.maximum(rgb.mean(axis=-1), DARK_LEVEL)


def wrapped(angle_deg: np.ndarray) -> np.ndarray:
    """The same angle, from -180° to 180°."""
    return (angle_deg + 180.0) % 360.0 - 180.0


def hue_deg(rgb: np.ndarray, hsv: bool = False) -> np.ndarray:
    """Hue from -180° to 180°: atan2(√3·(G − B), 2R − G − B), or HSV's hexagonal form of it."""
    colours = np.ascontiguousarray(rgb, np.float32).reshape(-1, 3)
    return _hues(colours, hsv).reshape(rgb.shape[:-1])


def picture_noise(rgb: np.ndarray, apart: int = 2) -> float:
    """The s.d. of one channel, from how the hue of a picture (h, w, 3) wavers along its rows.

    Paint varies in strength but not in hue, so its texture is left out. Pixels `apart` are
    compared: two, by default, because cameras and codecs share colour between neighbours.
    """
    chroma = chroma_vector(rgb[:: max(1, rgb.shape[0] // 48)])
    if chroma.shape[1] <= 4 * apart:
        return 0.0
    spaced = sliding_window_view(chroma, 4 * apart + 1, axis=1)[..., ::apart]
    bend = np.diff(spaced, 4)[..., 0] * np.exp(-1j * np.angle(spaced.sum(axis=-1)))
    # Clipped and masked areas are flat, and say nothing of the noise.
    across = np.abs(bend.imag[bend != 0])
    return float(np.median(across)) / (0.6745 * 70**0.5) if across.size else 0.0


@kernel
def pixel_hue_deg(red: float, green: float, blue: float, hsv: bool) -> float:
    if not hsv:
        return math.degrees(math.atan2(3**0.5 * (green - blue), 2 * red - green - blue))
    top = max(red, green, blue)
    sector_deg = 60 / max(top - min(red, green, blue), 1e-9)
    if top == red:
        return (green - blue) * sector_deg
    if top == green:
        return 120 + (blue - red) * sector_deg
    return -120 + (red - green) * sector_deg


@kernel
def pixel_chroma(red: float, green: float, blue: float) -> float:
    return math.sqrt((2 * red - green - blue) ** 2 / 6 + (green - blue) ** 2 / 2)


@kernel
def _hues(colours: np.ndarray, hsv: bool) -> np.ndarray:
    hues = np.empty(len(colours))
    for i in range(len(colours)):
        hues[i] = pixel_hue_deg(colours[i, 0], colours[i, 1], colours[i, 2], hsv)
    return hues
