"""The report's plots as small SVG. They print sharply and cost a few milliseconds each."""

import base64
from html import escape
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from firmware_py.records.result import Result
from firmware_py.records.result_figure import colour_range, coloured, png_bytes
from firmware_py.records.result_words import axis_label, number, units_of

_LEFT, _TOP, _BELOW = 62, 12, 42
_MOST_POINTS = 240
_MOST_PIXELS = 400  # across a small map

Span = tuple[float, float]


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def map_svg(result: Result, name: str) -> str:
    """A small map of `result[name]`, with axes and a colour bar."""
    values, label = result[name], axis_label(name, units_of(result, name))
    height_mm, width_mm = (count * result.mm_per_pixel for count in values.shape)
    zoom = min(270 / width_mm, 240 / height_mm)
    width, height = max(width_mm * zoom, 1), max(height_mm * zoom, 1)
    step = -(-max(values.shape) // _MOST_PIXELS)
    shown = values[::step, ::step]
    low, high = colour_range(shown)

    def image(array: np.ndarray, x: float, across: float, down: float) -> str:
        url = data_url(png_bytes(coloured(array, name, low, high)))
        size = f'x="{x:.1f}" width="{across:.1f}" height="{down:.1f}"'
        return f'<image {size} preserveAspectRatio="none" href="{url}"/>'

    bar_x, bar_height = width + 10, max(height, 150)
    parts = [
        image(shown, 0, width, height),
        _frame(width, height, (0, width_mm), (0, height_mm), "x (mm)", "y (mm)"),
        image(np.linspace(high, low, 255)[:, None], bar_x, 10, bar_height),
        *(
            _text(bar_x + 14, place + 4, number(tick), "start")
            for tick, place in _ticks((high, low), bar_height)
        ),
        _upright(bar_x + 72, bar_height / 2, label),
    ]
    return _svg(bar_height, f"Map of {label}", parts)


def curve_svg(curve: dict[str, Any], label: str) -> str:
    """One of the summary's profiles, with its 95 % band and any correlation."""
    width, height = 345, 200
    step = -(-len(curve["mean"]) // _MOST_POINTS)
    x, mean, u95 = (np.array(curve[key][::step], float) for key in ("position_mm", "mean", "u95"))
    expected = np.array(curve.get("correlation", [])[::step], float)
    shown = np.concatenate([mean - u95, mean + u95, expected])
    shown = shown[np.isfinite(shown)]
    if not shown.size:
        return ""
    margin = 0.05 * (np.ptp(shown) or abs(shown[0]) or 1.0)
    x_span, y_span = (0.0, x[-1] + x[0]), (shown.max() + margin, shown.min() - margin)

    def points(at: np.ndarray, values: np.ndarray) -> str:
        pairs = zip(_placed(at, x_span, width), _placed(values, y_span, height), strict=True)
        return "M" + " ".join([f"{across:.1f},{down:.1f}" for across, down in pairs])

    def runs(values: np.ndarray) -> list[np.ndarray]:
        """Stretches of answers: no line is drawn across a gap."""
        known = np.flatnonzero(np.isfinite(values))
        return [run for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if run.size]

    paths = {
        "band": [
            points(np.r_[x[i], x[i][::-1]], np.r_[(mean + u95)[i], (mean - u95)[i][::-1]])
            for i in runs(mean + u95)
        ],
        "line": [points(x[i], mean[i]) for i in runs(mean)],
        "expected": [points(x[i], expected[i]) for i in runs(expected)],
    }
    parts = [f'<path class="{kind}" d="{"".join(d)}"/>' for kind, d in paths.items() if d]
    parts.append(_frame(width, height, x_span, y_span, f"{curve['axis']} (mm)", label))
    return _svg(height, f"{label} against {curve['axis']}", parts)


def _svg(height: float, description: str, parts: list[str]) -> str:
    box = f"{-_LEFT} {-_TOP} 425 {height + _TOP + _BELOW:.0f}"
    body = "".join(parts)
    return f'<svg viewBox="{box}" role="img" aria-label="{escape(description)}">{body}</svg>'


def _placed(values: np.ndarray, span: Span, length: float) -> list[float]:
    return ((values - span[0]) * (length / (span[1] - span[0]))).tolist()


def _ticks(span: Span, length: float) -> list[tuple[float, float]]:
    """Round values inside the span, and where they lie."""
    low, high = sorted(span)
    locator = MaxNLocator(max(1, int(length / 38)), steps=[1, 2, 5, 10], min_n_ticks=1)
    ticks = np.asarray(locator.tick_values(low, high))
    ticks = ticks[(ticks >= low) & (ticks <= high)].round(12)
    return list(zip(ticks.tolist(), _placed(ticks, span, length), strict=True))


def _frame(width: float, height: float, x: Span, y: Span, x_label: str, y_label: str) -> str:
    """The spans run from left to right and from top to bottom."""
    x_ticks, y_ticks = _ticks(x, width), _ticks(y, height)
    lines = [f"M0,0H{width:.1f}V{height:.1f}H0Z"]
    lines += [f"M{place:.1f},{height:.1f}v4" for _, place in x_ticks]
    lines += [f"M0,{place:.1f}h-4" for _, place in y_ticks]
    return "".join(
        [
            f'<path class="frame" d="{"".join(lines)}"/>',
            *(_text(place, height + 17, number(tick), "middle") for tick, place in x_ticks),
            *(_text(-7, place + 4, number(tick), "end") for tick, place in y_ticks),
            _text(width / 2, height + 35, x_label, "middle"),
            _upright(-48, height / 2, y_label),
        ]
    )


def _text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _upright(x: float, y: float, words: str) -> str:
    return (
        f'<g transform="translate({x:.1f} {y:.1f}) rotate(-90)">{_text(0, 0, words, "middle")}</g>'
    )
