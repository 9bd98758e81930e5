"""The temperatures at which a calibration's pictures are greenest."""

import numpy as np

from solvers.splines import fit_spline

_LEAST_POINTS = 5
_LEAST_COUNTS = 4.0
_MOST_POINTS = 200


def green_peaks_c(
    temperature_c: np.ndarray, green: np.ndarray, widest_k: float = np.inf
) -> list[float]:
    """Every clear peak of green against sorted temperatures that enough points describe.

    A peak that is wider than `widest_k` at half its height is left out.
    """
    from scipy.signal import find_peaks

    if len(green) < _LEAST_POINTS:
        return []
    # Neighbours in a dense series may come from differently lit places, so average them.
    groups = np.array_split(np.arange(len(green)), min(len(green), _MOST_POINTS))
    coarse_c, coarse = (np.array([v[g].mean() for g in groups]) for v in (temperature_c, green))
    prominence = max(0.25 * np.ptp(coarse), _LEAST_COUNTS)
    _, found = find_peaks(coarse, prominence=prominence, width=0, rel_height=0.5)
    peaks_c = []
    for left, right in zip(found["left_ips"], found["right_ips"], strict=True):
        low_c, high_c = coarse_c[[int(np.floor(left)), int(np.ceil(right))]]
        top = (temperature_c >= low_c) & (temperature_c <= high_c)
        if len(np.unique(temperature_c[top])) >= _LEAST_POINTS and high_c - low_c <= widest_k:
            fine_c = np.linspace(low_c, high_c, 2001)
            fitted = fit_spline(temperature_c[top], green[top])(fine_c)
            peaks_c.append(float(fine_c[np.argmax(fitted)]))
    return peaks_c
