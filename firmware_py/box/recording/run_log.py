"""A run's log: the samples, with the foil's power jumping at the times it really switched."""

import bisect
import math
import statistics
from collections.abc import Iterable, Sequence

from firmware_py.control.messages import Switching
from firmware_py.devices.protocols import Sample
from firmware_py.records.config.rig import Rig

_JUMP = 0.05  # smaller changes of duty are the steps of a ramp
_METER_WINDOW_S = 0.15  # a reading this near a jump may mix both sides of it


class FoilPower:
    """The foil's power against time, as a share of its full power."""

    def __init__(self, rig: Rig, switchings: Iterable[Switching]) -> None:
        low_ratio = (rig.foil and rig.foil.low_ratio) or 0.0
        duties = {"foil": 0.0, "foil_low": 0.0}
        self.times_s, self.shares = [-math.inf], [0.0]
        for switching in switchings:
            if switching.output in duties:
                duties[switching.output] = switching.duty
                self.times_s.append(switching.time_s)
                self.shares.append(max(duties["foil"], low_ratio * duties["foil_low"]))

    def share_at(self, time_s: float) -> float:
        return self.shares[bisect.bisect_right(self.times_s, time_s) - 1]

    def jumps(self) -> list[tuple[float, float, float]]:
        """The sudden changes of power, each as (time, share before, share after)."""
        changes = zip(self.times_s[1:], self.shares, self.shares[1:], strict=False)
        return [change for change in changes if abs(change[2] - change[1]) > _JUMP]


def log_text(
    rig: Rig, samples: Sequence[Sample], switchings: Iterable[Switching], zero_s: float
) -> str:
    """CSV whose time counts from `zero_s`, the first frame. A repeated time is a jump.

    The samples may come in any order, and twice: the first ones reach a recording in two ways.
    """
    names = [probe.name for probe in rig.probe]
    samples = [sample for _, sample in sorted({it.time_s: it for it in samples}.items())]
    rows = [
        [sample.time_s, *(sample.temperatures_c.get(name, math.nan) for name in names)]
        for sample in samples
    ]
    if rig.foil and rows:
        names += ["volts", "amps"]
        rows = _with_power(rig, rows, samples, FoilPower(rig, switchings))
    lines = [",".join(["time_s", *names])]
    for time_s, *values in rows:
        cells = ("" if math.isnan(value) else f"{value:.6g}" for value in values)
        lines.append(",".join([f"{time_s - zero_s:.4f}", *cells]))
    return "\n".join(lines) + "\n"


def _with_power(
    rig: Rig, rows: list[list[float]], samples: Sequence[Sample], power: FoilPower
) -> list[list[float]]:
    """Add volts and amps to each row, and a pair of rows at each jump."""
    times_s = [sample.time_s for sample in samples]
    jumps = [jump for jump in power.jumps() if times_s[0] < jump[0] < times_s[-1]]
    readings = [_reading(rig, sample, power.share_at(sample.time_s)) for sample in samples]
    extra = []
    for time_s, before, after in jumps:
        last = bisect.bisect_left(times_s, time_s) - 1
        sides = [_stated(rig, before), _stated(rig, after)]
        if rig.foil and rig.foil.meter:
            early = max(bisect.bisect_left(times_s, time_s - _METER_WINDOW_S) - 1, 0)
            late = min(bisect.bisect_right(times_s, time_s + _METER_WINDOW_S), len(samples) - 1)
            sides = [readings[early], readings[late]]
            readings[early:late] = [sides[index > last] for index in range(early, late)]
        weight = (time_s - times_s[last]) / (times_s[last + 1] - times_s[last])
        probes = [a + weight * (b - a) for a, b in zip(rows[last], rows[last + 1], strict=True)]
        extra += [[time_s, *probes[1:], *side] for side in sides]
    jump_times_s = {jump[0] for jump in jumps}
    kept = [[*row, *r] for row, r in zip(rows, readings, strict=True) if row[0] not in jump_times_s]
    return sorted(kept + extra, key=lambda row: row[0])


def _reading(rig: Rig, sample: Sample, share: float) -> tuple[float, float]:
    if not (rig.foil and rig.foil.meter):
        return _stated(rig, share)
    if sample.volts is None or sample.amps is None:
        return math.nan, math.nan
    return sample.volts, sample.amps


def _stated(rig: Rig, share: float) -> tuple[float, float]:
    """The r.m.s. volts and amps of a foil that has no meter."""
    assert rig.foil
    volts = rig.foil.volts * math.sqrt(share)
    return volts, volts / rig.foil.ohms


def measured_ratio(
    samples: Sequence[Sample], start_s: float, reduced_s: float, end_s: float
) -> float | None:
    """The meter's mean power in the second stage over that in the first. None without a meter."""

    def mean_watts(from_s: float, to_s: float) -> float:
        inside = (
            s for s in samples if from_s + _METER_WINDOW_S < s.time_s < to_s - _METER_WINDOW_S
        )
        watts = [
            abs(s.volts * s.amps) for s in inside if s.volts is not None and s.amps is not None
        ]
        return statistics.fmean([w for w in watts if math.isfinite(w)] or [math.nan])

    full, reduced = mean_watts(start_s, reduced_s), mean_watts(reduced_s, end_s)
    return reduced / full if reduced < full else None
