"""The colour of liquid crystal, as a camera sees it.

Each band reflects a Gaussian slice of the spectrum, which slides from the infrared to violet as
the crystal warms: quickly at first, so that green peaks lopsidedly. The camera's three channels
are Gaussians too.
"""

import math

import numpy as np

CHANNELS_NM = np.array([600.0, 535.0, 460.0])
OVERLAP_NM = 41.0  # the widths of the reflection and of a channel, added in quadrature
GREEN_NM = 535.0
VIOLET_NM = 400.0
USABLE_NM = (612.0, 476.0)
SLIDE_PER_BAND = 1.3
BACKING = np.array([22.0, 22.0, 22.0])  # black paint, in counts
BRIGHTNESS = 170.0
STEPS_PER_BAND = 1000


def usable_band_c(peak_c: float, band_k: float) -> tuple[float, float]:
    """From orange-red to blue."""
    low, high = (
        peak_c - band_k / SLIDE_PER_BAND * math.log((nm - VIOLET_NM) / (GREEN_NM - VIOLET_NM))
        for nm in USABLE_NM
    )
    return low, high


def reflected_rgb(temperature_c: np.ndarray, peak_c: float, band_k: float) -> np.ndarray:
    """What one band adds to the backing, in counts."""
    bands_above_peak = np.maximum((temperature_c - peak_c) / band_k, -3.0)
    colour_nm = VIOLET_NM + (GREEN_NM - VIOLET_NM) * np.exp(-SLIDE_PER_BAND * bands_above_peak)
    return BRIGHTNESS * np.exp(-0.5 * ((colour_nm[..., None] - CHANNELS_NM) / OVERLAP_NM) ** 2)


class Palette:
    """Colour by temperature for a mixture of bands, from a table."""

    def __init__(self, peaks_c: tuple[float, ...], band_k: float) -> None:
        self._low_c = min(peaks_c) - 1.5 * band_k
        self._step_k = band_k / STEPS_PER_BAND
        table_c = np.arange(self._low_c, max(peaks_c) + 5 * band_k, self._step_k)
        bands = sum(reflected_rgb(table_c, peak_c, band_k) for peak_c in peaks_c)
        self._table = np.asarray(bands, dtype=np.float32)

    def rgb(self, temperature_c: np.ndarray) -> np.ndarray:
        """A new float32 array of what the crystals reflect."""
        rows = (temperature_c - (self._low_c - self._step_k / 2)) * (1 / self._step_k)
        return self._table.take(rows.astype(np.intp), axis=0, mode="clip")
