"""∂T/∂y at a wall, from temperatures (rows away from the wall, columns along it).

Both estimates are linear in the temperatures, so one rule carries every shared error through them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

_EDGE_OF_FIT = 0.4  # of the wall's excess over the bulk; a cubic follows any usual profile so far
_LEAST_ROWS = 4
_ROWS_FOR_A_CUBIC = 7
_SMOOTHING_PX = (1.5, 2.5, 4, 6, 10, 16, 25, 40)


class Gradient(NamedTuple):
    slope: np.ndarray  # K per pixel; NaN where a column has too few answers near the wall
    sigma: np.ndarray
    shared_px: float  # the length along the wall over which the noise is one draw
    of: Callable[[np.ndarray], np.ndarray]  # the same estimate, of other temperatures


class WallProfile(NamedTuple):
    gradient: Gradient
    wall_c: np.ndarray  # where the profile meets the wall
    bend: np.ndarray  # ∂²T/∂y² there
    rows: np.ndarray  # that each column's fit rests on


def two_pixel(temperature_c: np.ndarray, sigma_k: np.ndarray) -> Gradient:
    """Smooth 3×3 within the fluid, then difference the two pixels next to the wall.

    After Bøgild et al. (2012). The smoothing reaches past the first row by continuing the profile
    straight; else the first row would be pulled toward the bulk, and the slope half too low.
    """
    weights = np.full(3, 1 / 3) - (1, 0, 0)  # the second row smoothed, less the first

    def of(values: np.ndarray) -> np.ndarray:
        return ndimage.convolve1d(weights @ values[:3], np.full(3, 1 / 3), mode="nearest")

    sigma = np.sqrt(weights**2 @ sigma_k[:3] ** 2 / 3)
    return Gradient(of(temperature_c), sigma, 3.0, of)


def fitted_profile(
    temperature_c: np.ndarray, sigma_k: np.ndarray, distance_px: np.ndarray, excess_k: float
) -> WallProfile:
    """A cubic through the inner part of each column, whose T at the wall is `excess_k` off the bulk.

    Most of a fitted slope's noise comes with that of the wall's own temperature, which changes
    slowly along the wall. So that is smoothed first, and the slope is taken through it. Each is
    smoothed as far as its noise justifies and no further.
    """
    rows = _rows_to_fit(temperature_c, excess_k)
    near = slice(0, int(rows.max()))
    used = (np.arange(near.stop)[:, None] < rows) & np.isfinite(temperature_c[near] + sigma_k[near])
    # A column needs most of its rows, and one of the first two.
    sound = (used.sum(axis=0) >= np.maximum(0.7 * rows, _LEAST_ROWS - 1)) & used[:2].any(axis=0)
    weights = np.zeros((len(rows), 3, near.stop))  # column; T, ∂T/∂y and ∂²T/∂y² at the wall; row
    for column in np.flatnonzero(sound):
        these = np.flatnonzero(used[:, column])
        powers = np.vander(distance_px[these], 3 + (len(these) >= _ROWS_FOR_A_CUBIC), True)
        weights[column][:, these] = np.linalg.pinv(powers)[:3] * [[1], [1], [2]]

    def by_column(values: np.ndarray) -> np.ndarray:
        return np.einsum("ckr,rc->kc", weights, np.where(used, values[near], 0))

    variances = np.where(used, sigma_k[near], 0).T ** 2 + 1e-18
    covariance = np.einsum("ckr,clr,cr->klc", weights, weights, variances)
    lever = covariance[0, 1] / np.where(sound, covariance[0, 0], 1)  # slope for each K at the wall
    wall_c, slope, bend = by_column(temperature_c)
    walls = _best_smoother(wall_c, covariance[0, 0], sound, np.inf)
    own_variance = np.maximum(covariance[1, 1] - lever * covariance[0, 1], 0)
    pinned = slope + lever * (walls(wall_c) - wall_c)
    slopes = _best_smoother(pinned, own_variance, sound, float(np.median(rows)))

    def of(values: np.ndarray) -> np.ndarray:
        at_wall, free, _ = by_column(values)
        return np.where(sound, slopes(free + lever * (walls(at_wall) - at_wall)), np.nan)

    own, shared = slopes.variance(own_variance), lever**2 * walls.variance(covariance[0, 0])
    shared_px = (own.sum() * slopes.length_px + shared.sum() * walls.length_px) / max(
        (own + shared).sum(), 1e-30
    )
    gradient = Gradient(of(temperature_c), np.sqrt(own + shared), max(shared_px, 1.0), of)
    smooth_bend = _Smoother(sound, _SMOOTHING_PX[-1])(bend)
    return WallProfile(gradient, np.where(sound, walls(wall_c), np.nan), smooth_bend, rows)


def _rows_to_fit(temperature_c: np.ndarray, excess_k: float) -> np.ndarray:
    known = np.isfinite(temperature_c)
    cover = ndimage.uniform_filter1d(known.astype(float), 9, axis=1)
    total = ndimage.uniform_filter1d(np.where(known, temperature_c, 0), 9, axis=1)
    smooth = np.where(cover > 0.05, total / np.maximum(cover, 0.05), np.nan)
    first = smooth[np.isfinite(smooth).argmax(axis=0), np.arange(smooth.shape[1])]
    beyond = (first - smooth) / excess_k > 1 - _EDGE_OF_FIT
    # Where the profile never falls that far, stay in the half of the fluid that is this wall's.
    rows = np.where(beyond.any(axis=0), beyond.argmax(axis=0), known.sum(axis=0) // 2)
    return np.minimum(np.maximum(rows, _LEAST_ROWS), len(temperature_c))


class _Smoother:
    """A local parabola under Gaussian weights. A width of zero changes nothing."""

    def __init__(self, sound: np.ndarray, sigma_px: float) -> None:
        self._reach = int(3 * sigma_px)
        away = np.arange(-self._reach, self._reach + 1) / (sigma_px or 1)
        weight = self._around(sound) * np.exp(-(away**2) / 2)
        powers = np.vander(away, 3, True)
        normal = np.einsum("cn,nk,nl->ckl", weight, powers, powers, optimize=True)
        self._weights = (np.linalg.pinv(normal, 1e-9, hermitian=True)[:, 0] @ powers.T) * weight
        self.own_weight = self._weights[:, self._reach]
        self.length_px = sound.sum() / max(np.sum(self._weights[sound] ** 2), 1e-9)

    def _around(self, values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, self._reach)
        return np.lib.stride_tricks.sliding_window_view(padded, 2 * self._reach + 1)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (self._weights * self._around(values)).sum(axis=1)

    def variance(self, variances: np.ndarray) -> np.ndarray:
        return (self._weights**2 * self._around(variances)).sum(axis=1)


def _best_smoother(
    values: np.ndarray, variances: np.ndarray, sound: np.ndarray, widest_px: float
) -> _Smoother:
    """The one with the least expected error, by Mallows's Cp."""

    def risk(smoother: _Smoother) -> float:
        return np.sum(
            ((smoother(values) - values) ** 2 + 2 * smoother.own_weight * variances)[sound]
        )

    widths = [0, *(width for width in _SMOOTHING_PX if width <= widest_px)]
    return min((_Smoother(sound, width) for width in widths), key=risk)
