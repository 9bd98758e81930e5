"""Times each pixel's passage through each band by fitting its whole history to a learnt curve.

Learning the curves from a sample of pixels and fitting that sample to them alternate a few times.
Then every pixel is fitted once.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solvers.events.colour_curve import (
    GREEN,
    ColourCurve,
    Pool,
    has_another_band,
    rough_peak_times,
)
from solvers.events.histories import UNSEEN, Histories
from solvers.events.template_fit import LEAST_GAIN, TemplateFit, fit_templates
from solvers.events.templates import Passages, Templates, WallHistories, passages, templates
from solvers.flags import FLAG_DTYPE, Flag
from solvers.numerics.kernel import in_parallel

_ROUNDS = 3
LEAST_PIXELS = 30  # to learn a curve from
_EARLY_PIXELS = 1000  # are enough for the curves before the last
_LEAST_BINS = 8
_LEAST_KEPT = 0.5  # of the pixels that showed a clear peak: if fewer fit, they share no one curve
_FIRST_WIDTH_K = 1.0
_REACH_K = 40.0  # of a curve, either way from its peak
_SHARED_NOISE = 0.3  # of one frame's variance: what a codec repeats, and averaging leaves
_SHAPE_ERROR = 0.004  # widths: no pixel follows the common curve exactly
_UNLIKE = 3.0  # times the usual residual
_FINE_GAP, _WIDEST_GAP = 0.6, 4.0  # widths by which the wall warms between two bins
_GAP_ERROR = 0.25
_VAGUEST = 0.3  # widths: the largest standard deviation of an event that counts


class PixelGroup(NamedTuple):
    """Pixels that have the same drive, and the model's histories for them, for each band."""

    pixels: np.ndarray  # flat indices, rising
    bands: list[WallHistories]


class HistoryFit(NamedTuple):
    """The events over (bands, pixels), and each band's curve."""

    time_s: np.ndarray
    sigma_s: np.ndarray
    residual: np.ndarray  # (pixels,) root mean square, in levels
    flags: np.ndarray  # (pixels,) why the first band has no event
    curves: list[ColourCurve]


def fit_histories(
    histories: Histories, groups: Sequence[PixelGroup], rough_s: np.ndarray | None, search: bool
) -> HistoryFit | None:
    """Fit every pixel of `groups`. Returns None if no curve can be learnt that suits the wall.

    `rough_s` holds each band's times over (bands, pixels), as far as they are known; without it,
    the clearest peaks are the start. With `search`, pixels that lack a time are searched for one.
    """
    if histories.slots.size < _LEAST_BINS:
        return None
    weight = ((1 + _SHARED_NOISE) / (1 / histories.frames + _SHARED_NOISE)).astype(np.float32)
    learnt = _learn(histories, weight, groups, rough_s, search)
    if learnt is None:
        return None
    curves, usual = learnt
    size, widths_k = histories.wall.size, [curve.width_k for curve in curves]
    time_s, sigma_s = np.full((2, len(curves), size), np.nan, np.float32)
    residual, flags = np.full(size, np.nan, np.float32), np.zeros(size, FLAG_DTYPE)

    def fit_slice(
        begin: int, end: int, group: PixelGroup, bands: list[Passages], shapes: Templates
    ) -> None:
        pixels = group.pixels[begin:end]
        start = np.full((len(bands), pixels.size), np.nan, np.float32)
        if rough_s is not None:
            start = _rows(bands, rough_s[:, pixels])
        fit = fit_templates(histories, weight, shapes, pixels, start, search, usual)
        time_s[:, pixels], sigma_s[:, pixels], flags[pixels] = _events(fit, bands, widths_k)
        residual[pixels] = np.fmax.reduce(fit.residual) / np.sqrt(weight.mean())
        # Much happens at these pixels, but it is not the curve.
        unlike = (fit.gain[0] > LEAST_GAIN) & (fit.residual[0] > _UNLIKE * usual) & ~fit.coloured[0]
        flags[pixels[unlike]] = Flag.AMBIGUOUS_PEAKS

    for group in groups:
        bands = _passages(histories, group, widths_k)
        in_parallel(fit_slice, group.pixels.size, group, bands, templates(bands, curves))
    missed = (flags & FLAG_DTYPE(Flag.NO_COLOUR_PLAY | Flag.TOO_EARLY | Flag.AMBIGUOUS_PEAKS)) > 0
    flags[missed & histories.hidden] = Flag.HIDDEN
    flags[missed & histories.clipped] = Flag.GLARE
    # Where the wall saturates the camera even at rest, the few bins that dip below mean nothing.
    glare = histories.luma[histories.slots[:3], :size].min(axis=0) == UNSEEN
    glare &= histories.clipped
    flags[glare], time_s[:, glare] = Flag.GLARE, np.nan
    residual[np.isnan(time_s).all(axis=0) & (flags != Flag.AMBIGUOUS_PEAKS)] = np.nan
    return HistoryFit(time_s, sigma_s, residual, flags, curves)


def clear_pixels(histories: Histories, bands: int) -> int:
    """How many of the sampled pixels show a peak for each band, however faint."""
    if histories.slots.size < _LEAST_BINS:
        return 0
    green = histories.sample_levels()[:, GREEN]
    return int(np.isfinite(rough_peak_times(green, histories.time_s, bands)[0]).sum())


def _learn(
    histories: Histories,
    weight: np.ndarray,
    groups: Sequence[PixelGroup],
    rough_s: np.ndarray | None,
    search: bool,
) -> tuple[list[ColourCurve], float] | None:
    """Each band's curve, and the residual of a typical pixel."""
    levels, sample = histories.sample_levels(), histories.sample
    if rough_s is None:
        time_s = rough_peak_times(levels[:, GREEN], histories.time_s, len(groups[0].bands))
    else:
        time_s = rough_s[:, sample]
    members = [np.flatnonzero(np.isin(sample, group.pixels, kind="table")) for group in groups]
    seeded, gain, usual = np.isfinite(time_s), np.ones(time_s.shape), 0.0
    curves: list[ColourCurve] = []
    widths_k = [_FIRST_WIDTH_K] * len(time_s)
    for number in range(_ROUNDS + 1):
        if np.isfinite(time_s).sum(axis=1).min() < LEAST_PIXELS:
            return None
        bands_of = [_passages(histories, group, widths_k) for group in groups]
        rows_of = [_rows(bands, time_s[:, at]) for bands, at in zip(bands_of, members, strict=True)]
        earlier, curves = curves, []
        timed = np.isfinite(time_s).sum(axis=1).min()
        thinning = max(1, timed // _EARLY_PIXELS) if number < _ROUNDS else 1
        for band, width_k in enumerate(widths_k):
            pool = Pool(_span_k([bands[band] for bands in bands_of]), width_k)
            for bands, rows, at in zip(bands_of, rows_of, members, strict=True):
                row = rows[band].copy()
                row[np.arange(row.size) % thinning > 0] = np.nan
                model = (bands[band].above_k, bands[band].bins, row, gain[band, at])
                pool.add(levels[at], weight, *model, earlier[band] if earlier else None)
            if (curve := pool.curve()) is None:
                return None
            curves.append(curve)
        if number < _ROUNDS:
            residual = np.empty(time_s.shape)
            for bands, rows, at in zip(bands_of, rows_of, members, strict=True):
                shapes, widely = templates(bands, curves), search and number == 1
                fit = fit_templates(histories, weight, shapes, sample[at], rows, widely, usual)
                time_s[:, at] = _events(fit, bands, widths_k)[0]
                gain[:, at], residual[:, at] = fit.gain, fit.residual
            kept = np.isfinite(time_s)
            if (kept & seeded).sum() < _LEAST_KEPT * seeded.sum() or not kept.any(axis=1).all():
                return None
            usual = float(np.median(residual[kept]))
            time_s[residual > _UNLIKE * usual] = np.nan
            gain /= np.array([[np.median(row[at])] for row, at in zip(gain, kept, strict=True)])
        widths_k = [curve.width_k for curve in curves]
    return None if len(curves) == 1 and has_another_band(curves[0]) else (curves, usual)


def _passages(histories: Histories, group: PixelGroup, widths_k: list[float]) -> list[Passages]:
    pairs = zip(group.bands, widths_k, strict=True)
    return [passages(wall, histories.time_s, width_k) for wall, width_k in pairs]


def _span_k(bands: list[Passages]) -> tuple[float, float]:
    low_k = min(band.above_k.min() for band in bands)
    return max(low_k, -_REACH_K), min(max(band.above_k.max() for band in bands), _REACH_K)


def _rows(bands: list[Passages], time_s: np.ndarray) -> np.ndarray:
    pairs = zip(bands, time_s, strict=True)
    rows = [np.interp(each, band.event_s, np.arange(band.event_s.size)) for band, each in pairs]
    return np.array(rows, np.float32)


def _events(
    fit: TemplateFit, bands: list[Passages], widths_k: list[float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times and deviations of the fits that count, and the first band's flags."""
    time_s, sigma_s, flags = zip(*_band_events(fit, bands, widths_k), strict=True)
    return np.array(time_s), np.array(sigma_s), flags[0]


def _band_events(
    fit: TemplateFit, bands: list[Passages], widths_k: list[float]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    for number, (band, coloured) in enumerate(zip(bands, fit.coloured, strict=True)):
        row = np.where(coloured, fit.row[number], 0)
        below = np.minimum(row.astype(np.intp), band.event_s.size - 2)
        step_s = np.diff(band.event_s).astype(np.float32)[below]
        widths = (band.step_k / widths_k[number]).astype(np.float32)[below]  # in one row
        shape_error = _SHAPE_ERROR / np.maximum(fit.seen[number], 1e-3)
        sigma = np.sqrt(fit.sigma[number] ** 2 + (shape_error / np.maximum(widths, 1e-3)) ** 2)
        by_row = np.select([~band.finished, ~band.begun], [Flag.UNFINISHED_PEAK, Flag.TOO_EARLY], 0)
        by_row[0] = by_row[band.gap_k > _WIDEST_GAP * widths_k[number]] = Flag.TOO_EARLY
        flags = by_row.astype(FLAG_DTYPE)[below]
        flags[(flags == 0) & ~(sigma * widths < _VAGUEST)] = Flag.TOO_EARLY
        flags[~coloured] = Flag.NO_COLOUR_PLAY
        # With a frame or so on the peak, a pixel can fit on either side of that frame.
        unsure = _GAP_ERROR * band.gap_k * np.clip(band.gap_k / widths_k[number] - _FINE_GAP, 0, 1)
        sigma = np.hypot(sigma, (unsure / np.maximum(band.step_k, 1e-9)).astype(np.float32)[below])
        time_s = band.event_s[below] + (row - below) * step_s
        yield np.where(flags == 0, time_s, np.nan), sigma * step_s, flags
