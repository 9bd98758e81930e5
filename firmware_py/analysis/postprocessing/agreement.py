"""Whether results at one flow agree, as they must, and the likely cause where they do not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_py.analysis.core.methods import METHODS
from firmware_py.records.notation import input_words
from firmware_py.records.result import Result

_SAME_REYNOLDS = 0.02
_REPEATABILITY = 0.025  # of h, from setting the same flow twice
_LEAST_OVERLAP = 0.1  # of the smaller answered area
# These inputs err afresh in each test. The others belong to the rig, and so partly cancel.
_PER_TEST = {"gas_k", "ambient_k", "initial_k", "start_s", "earlier_heat", "flow_pct"}
_RADIATION_W_M2K = (2.0, 16.0)  # what ignoring it can add to h


@dataclass(frozen=True)
class Comparison:
    """Two results at one flow. `first` and `second` are their places in the list."""

    first: int
    second: int
    difference_pct: float  # the median over the pixels of the second's h against the first's
    allowed_pct: float  # its 95 % half-width
    agree: bool
    text: str


def comparisons(
    summaries: Sequence[dict[str, Any]], names: Sequence[str], read: Callable[[int], Result]
) -> list[Comparison]:
    """Compare each result with the first that states the same flow. `read` gives its maps."""
    found = []
    for second, summary in enumerate(summaries):
        first = next((i for i in range(second) if _same_flow(summaries[i], summary)), None)
        if first is not None and (it := _compared(first, second, names, read)):
            found.append(it)
    return found


def _same_flow(*pair: dict[str, Any]) -> bool:
    def setting(summary: dict[str, Any]) -> tuple:
        keys = summary.get("experiment", {})
        flow, image = keys.get("flow", {}), keys.get("image", {})
        geometry = (flow.get(key) for key in ("length_mm", "nozzle_distance_mm"))
        view = summary["shape"], image.get("crop"), image.get("corners")
        fluid = keys.get("fluid", {}).get("name", "air")
        return summary["main"], summary.get("simulated"), fluid, *view, *geometry

    first, second = ((summary.get("flow") or {}).get("reynolds") for summary in pair)
    alike = pair[0]["main"] == "h" and setting(pair[0]) == setting(pair[1])
    kinds = {summary.get("experiment", {}).get("flow", {}).get("correlation") for summary in pair}
    alike &= len(kinds - {None}) < 2
    return bool(alike and first and second and abs(second / first - 1) < _SAME_REYNOLDS)


def _compared(
    first: int, second: int, names: Sequence[str], read: Callable[[int], Result]
) -> Comparison | None:
    results = read(first), read(second)
    a, b = (result.variables["h"] for result in results)
    if a.values.shape != b.values.shape:
        return None
    both = (a.values > 0) & (b.values > 0)
    if both.sum() <= _LEAST_OVERLAP * min((a.values > 0).sum(), (b.values > 0).sum()):
        return None
    ln_ratio = float(np.median(np.log(b.values[both] / a.values[both])))
    parts = {}
    for key in a.shifts.keys() | b.shifts.keys():
        ours, theirs = (
            float(np.median(np.nan_to_num(h.shifts.get(key, 0) / h.values)[both])) for h in (a, b)
        )
        parts[key] = float(np.hypot(ours, theirs)) if key in _PER_TEST else abs(theirs - ours)
    allowed = float(np.linalg.norm([_REPEATABILITY, *parts.values()]))
    difference_pct, agree = 100 * float(np.expm1(ln_ratio)), abs(ln_ratio) <= allowed
    text = (
        f"At the same flow, h in “{names[second]}” is {abs(difference_pct):.1f} % "
        f"{'above' if ln_ratio > 0 else 'below'} h in “{names[first]}”. Their uncertainties allow "
        f"{100 * allowed:.1f} %, so they {'agree' if agree else 'disagree'}."
    )
    if not agree:
        order = (0, 1) if ln_ratio > 0 else (1, 0)
        low, high = ((results[i], names[(first, second)[i]]) for i in order)
        gap = abs(float(np.median(b.values[both] - a.values[both])))
        needed = {key: abs(ln_ratio) / part for key, part in parts.items() if part}
        text += f" The likely cause: {_cause(low, high, gap, needed)}"
    return Comparison(first, second, round(difference_pct, 2), round(100 * allowed, 2), agree, text)


def _cause(
    low: tuple[Result, str], high: tuple[Result, str], gap_w_m2k: float, needed: dict[str, float]
) -> str:
    """`needed` is how many of its half-widths each input would have to be off."""
    (lower, low_name), (higher, high_name) = low, high
    same_method = lower.method == higher.method

    def takes_probe_for_wall(result: Result) -> bool:
        return result.method == "gas-step" and "gamma" not in result.variables

    def radiates(result: Result) -> bool:
        return bool(result.summary["experiment"].get("wall", {}).get("emissivity"))

    bare = [
        name
        for result, name in (high, low)
        if any(check.code == "layers-not-stated" for check in result.checks)
    ]
    causes = []
    if takes_probe_for_wall(lower) and not takes_probe_for_wall(higher):
        causes.append(
            f"in “{low_name}” the wall met cooler gas than the probe read, as under an open jet. "
            "Set entrainment = true there."
        )
    if bare and not (same_method and len(bare) == 2):
        causes.append(f"“{bare[0]}” leaves out the foil's layers. State them under [wall] layer.")
    by_foil = METHODS[higher.method].heater == "foil" and not same_method
    if by_foil and not radiates(higher) and _RADIATION_W_M2K[0] < gap_w_m2k < _RADIATION_W_M2K[1]:
        causes.append(f"“{high_name}” counts radiation as convection. Give [wall] emissivity.")
    if causes:
        return " Or: ".join(causes)
    if same_method or not needed:
        return (
            "the flow or the wall was not the same after all, or a test began on a wall that was "
            "still warm. Check the flow that each states, and initial_c or follows."
        )
    key = min(needed, key=lambda key: needed[key])
    return (
        f"the {input_words(key)}, which would have to be off by {needed[key]:.1f} times its stated "
        "half-width. Check that, and that the flow was really the same."
    )
