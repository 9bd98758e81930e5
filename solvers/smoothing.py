"""Filling the holes in a map, and filtering it in cosine waves, which mirror it at its rim."""

import numpy as np
from scipy import fft

_RELAXATIONS = 6


def filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The map with what is not `known` stretched over like a membrane, from coarse to fine.

    >>> filled(np.array([[1.0, np.nan, 3.0]]), np.array([[True, False, True]])).round(2)
    array([[1., 2., 3.]])
    """
    if known.all() or not known.any():
        return values
    rows, columns = values.shape
    count = _pooled(known.astype(values.dtype))
    coarse = filled(_pooled(np.where(known, values, 0)) / np.maximum(count, 1), count > 0)
    y, x = np.nonzero(~known)
    holes = y * columns + x
    around = np.array(
        [
            holes - columns * (y > 0),
            holes + columns * (y < rows - 1),
            holes - (x > 0),
            holes + (x < columns - 1),
        ]
    )
    flat = values.flatten()
    flat[holes] = coarse[y // 2, x // 2]
    for _ in range(_RELAXATIONS):
        flat[holes] = flat[around].mean(axis=0)
    return flat.reshape(rows, columns)


def _pooled(values: np.ndarray) -> np.ndarray:
    """Sums over blocks of 2 × 2."""
    even = np.pad(values, [(0, n % 2) for n in values.shape])
    pairs = even[::2] + even[1::2]
    return pairs[:, ::2] + pairs[:, 1::2]


def wavenumbers(shape: tuple[int, int], size_m: tuple[float, float]) -> np.ndarray:
    """The wavenumber, in radians per metre, of each cosine wave on a grid."""
    down, across = (np.pi * np.arange(n) / side for n, side in zip(shape, size_m, strict=True))
    return np.hypot(down[:, None], across).astype(np.float32)


def filtered(values: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Scale each cosine wave by `gain`, and resample to its shape over the same rectangle."""
    waves = fft.dctn(values.astype(np.float32), norm="forward")
    rows, columns = np.minimum(values.shape, gain.shape)
    kept = waves[:rows, :columns] * gain[:rows, :columns]
    return fft.idctn(kept, s=gain.shape, norm="forward")
