"""A map as a picture, with axes in mm and a colour bar."""

import io
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from firmware_py.records.result import Result
from firmware_py.records.result_words import axis_label, mean_words, symbol, units_of

NO_ANSWER_RGB = (200, 200, 200)  # viridis and magma hold no grey
_DPI = 110
_MAP_PX = (700, 560)  # the most that the map takes of the picture
_LEFT_PX, _RIGHT_PX, _TOP_PX, _BOTTOM_PX = 80, 130, 62, 56
_ARROWS_ACROSS = 28
_LABEL_BOX = {"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.8}

_drawing = threading.Lock()  # matplotlib's text layout is not safe in several threads


def map_png(result: Result, name: str) -> bytes:
    """Draw `result[name]`. One that runs over x alone is drawn above the first map."""
    return figure_png(lambda: _figure(result, name))


def figure_png(draw: Callable[[], Figure]) -> bytes:
    """Make and render a figure, from any thread."""
    with _drawing, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        canvas = FigureCanvasAgg(draw())
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())
    return png_bytes(Image.fromarray(pixels).convert("RGB"))


def png_bytes(picture: Image.Image) -> bytes:
    buffer = io.BytesIO()
    picture.save(buffer, "png", compress_level=1)
    return buffer.getvalue()


def colour_range(values: np.ndarray) -> tuple[float, float]:
    """Nearly all the values: a few wild pixels must not take the colours from the rest."""
    answers = values[np.isfinite(values)]
    if not answers.size:
        return 0.0, 1.0
    low, high = np.quantile(answers[:: 1 + answers.size // 30_000], [0.002, 0.998]).tolist()
    margin = 0.0 if high - low > 1e-6 * abs(high) else 0.01 * abs(high) or 1.0
    return low - margin, high + margin


def palette(name: str) -> np.ndarray:
    """255 colours from low to high, and then the one for no answer."""
    scale = colormaps["magma" if name.endswith("_u95") else "viridis"]
    colours = scale(np.linspace(0, 1, 255), bytes=True)[:, :3]
    return np.vstack([colours, NO_ANSWER_RGB]).astype(np.uint8)


def coloured(values: np.ndarray, name: str, low: float, high: float) -> Image.Image:
    level = np.clip((values - low) * (254 / (high - low)) + 0.5, 0, 254)
    picture = Image.fromarray(np.where(np.isfinite(values), level, 255).astype(np.uint8))
    picture.putpalette(palette(name).tobytes())
    return picture


def _figure(result: Result, name: str) -> Figure:
    is_curve = result[name].ndim == 1
    mapped = (
        next(n for n, v in result.variables.items() if v.values.ndim == 2) if is_curve else name
    )
    rows, columns = result.flags.shape
    zoom = min(_MAP_PX[0] / columns, (0.6 if is_curve else 1) * _MAP_PX[1] / rows)
    width, height = max(round(columns * zoom), 1), max(round(rows * zoom), 1)
    bar_height = max(height, 160)
    curve_height = 220 if is_curve else 0
    figure_width = _LEFT_PX + max(width, 480) + _RIGHT_PX
    figure_height = _BOTTOM_PX + bar_height + curve_height + _TOP_PX
    figure = Figure(((figure_width + 0.01) / _DPI, (figure_height + 0.01) / _DPI), dpi=_DPI)
    left = _LEFT_PX + (max(width, 480) - width) // 2

    def axes_at(x: int, y: int, across: int, up: int) -> Axes:
        w, h = figure_width, figure_height
        return figure.add_axes((x / w, y / h, across / w, up / h))

    axes = axes_at(left, _BOTTOM_PX + (bar_height - height) // 2, width, height)
    _draw_map(axes, axes_at(left + width + 18, _BOTTOM_PX, 18, bar_height), result, mapped)
    if is_curve:
        above = axes_at(left, _BOTTOM_PX + bar_height + 34, width, curve_height - 34)
        _draw_curve(above, result, name)
    elif name == next(iter(result.variables)):
        if "contours" in result.summary:
            _draw_contours(axes, result)
        if "regions" in result.summary:
            _draw_regions(axes, result)
        if {"u", "v"} <= result.variables.keys():
            _draw_vectors(axes, result)
    _draw_titles(figure, result, name)
    return figure


def _draw_map(axes: Axes, bar: Axes, result: Result, name: str) -> None:
    values = result[name]
    height_mm, width_mm = (count * result.mm_per_pixel for count in values.shape)
    low, high = colour_range(values)
    _fill(axes, coloured(values, name, low, high))
    axes.set(xlim=(0, width_mm), ylim=(height_mm, 0), xlabel="x (mm)", ylabel="y (mm)")
    _fill(bar, coloured(np.linspace(high, low, 255)[:, None], name, low, high))
    bar.set(ylim=(low, high), xticks=[])
    bar.yaxis.tick_right()
    bar.yaxis.set_label_position("right")
    bar.ticklabel_format(axis="y", useOffset=False)
    bar.set_ylabel(axis_label(name, units_of(result, name)), parse_math=False)


def _fill(axes: Axes, picture: Image.Image) -> None:
    """Lay a picture under the axes pixel for pixel, which spares `imshow`'s slow resampling."""
    left, bottom, width, height = (round(side) for side in axes.bbox.bounds)
    pixels = picture.resize((width, height), Image.Resampling.NEAREST).convert("RGBA")
    axes.figure.figimage(np.asarray(pixels), left, bottom, origin="upper", zorder=-1)
    axes.patch.set_visible(False)


def _centres_mm(result: Result) -> tuple[np.ndarray, np.ndarray]:
    y, x = ((np.arange(count) + 0.5) * result.mm_per_pixel for count in result.flags.shape)
    return x, y


def _draw_curve(axes: Axes, result: Result, name: str) -> None:
    x_mm, _ = _centres_mm(result)
    values = result[name]
    axes.plot(x_mm, values, color="#1f4e8c", linewidth=1.2)
    if name in result.variables and (u95 := result.variables[name].u95) is not None:
        axes.fill_between(x_mm, values - u95, values + u95, color="#1f4e8c", alpha=0.2, linewidth=0)
    axes.set_xlim(0, x_mm[-1] + x_mm[0])
    axes.set_ylabel(axis_label(name, units_of(result, name)), parse_math=False)


def _draw_contours(axes: Axes, result: Result) -> None:
    contours = result.summary["contours"]
    values = np.ma.masked_invalid(result[contours["variable"]])
    levels = sorted({level for level in contours["levels"] if level is not None})
    if levels and min(values.shape) > 1 and values.count():
        lines = axes.contour(*_centres_mm(result), values, levels, colors="white", linewidths=0.8)
        for label in axes.clabel(lines, fmt="%.4g", fontsize=8, colors="black", inline=False):
            label.set_bbox(_LABEL_BOX)


def _draw_regions(axes: Axes, result: Result) -> None:
    for region in result.summary["regions"]:
        x0, y0, x1, y1 = (edge * result.mm_per_pixel for edge in region["box"])
        axes.plot([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0], color="#ff6b35", linewidth=1.2)
        words = _one_line(region["name"], 24)
        axes.text(x0, y0, words, size=8, va="top", bbox=_LABEL_BOX, parse_math=False, clip_on=True)


def _draw_vectors(axes: Axes, result: Result) -> None:
    x_mm, y_mm = _centres_mm(result)
    step = max(1, min(max(result.flags.shape) // _ARROWS_ACROSS, *result.flags.shape))
    some = slice(step // 2, None, step)
    u, v = (np.ma.masked_invalid(result[key][some, some]) for key in "uv")
    fastest = float(f"{np.ma.hypot(u, v).filled(0).max():.1g}")
    if not fastest:
        return
    arrows = axes.quiver(
        *(x_mm[some], y_mm[some], u, v),
        angles="xy",
        scale_units="xy",
        scale=fastest / (1.5 * step * result.mm_per_pixel),
        color="white",
        edgecolor="black",
        linewidth=0.4,
    )
    key = f"{fastest:g} {result.variables['u'].units}"
    axes.quiverkey(arrows, 0.95, -42 / axes.bbox.height, fastest, key, labelpos="W")


def _one_line(text: str, most: int) -> str:
    line = "".join(character for character in " ".join(text.split()) if character.isprintable())
    return line if len(line) <= most else line[: most - 1] + "…"


def _draw_titles(figure: Figure, result: Result, name: str) -> None:
    def write(x: float, down_px: int, words: str, **style: Any) -> None:
        figure.text(x, 1 - down_px / figure.bbox.height, words, parse_math=False, **style)

    title = _one_line(result.name, int(figure.bbox.width / 11) - 12)
    write(0.02, 24, title or result.summary["method_title"], size=12)
    if result.simulated:
        write(0.98, 24, "SIMULATED", color="#b3400a", size=12, ha="right")
    if entry := result.summary["statistics"].get(name):
        mean = f"mean {symbol(name)} = {mean_words(entry)}"
        write(0.02, 46, f"{mean}, on {entry['share']:.1%} of the pixels; grey: no answer", size=9)
