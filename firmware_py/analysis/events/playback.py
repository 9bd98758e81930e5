"""Feeding a recorded video to the event detector."""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from firmware_py.analysis.core.event_times import EventTimes
from firmware_py.analysis.events.detector import EventDetector, fits_history
from firmware_py.records.config.experiment import Experiment
from firmware_py.records.config.sections.recording import Recording
from firmware_py.records.files.errors import InputError
from firmware_py.records.frames.opening import FrameSource, open_frames
from solvers.events.history_fit import LEAST_PIXELS, clear_pixels
from solvers.events.peaks import SATURATED

_LAMP_RISE = 30.0  # levels of 255, in any channel
_HIDING = ("not-stabilised", "obstructed")  # the codes of checks that leave pixels out


def open_recording(experiment: Experiment, recording: Recording) -> FrameSource:
    source = open_frames(experiment.frame_files(recording), recording.fps)
    if not source.has_times:
        raise experiment.error(
            experiment.place(recording, "fps"),
            f"missing, and {source.path.name} carries no times. Give its frames per second.",
        )
    return source


def missing_start(experiment: Experiment, recording: Recording, why: str) -> InputError:
    """The error for a start that is neither marked nor can be found."""
    return experiment.error(
        experiment.place(recording, "start_s"),
        f"missing. {why} Give the seconds from the first frame until heating begins, or "
        "start_lamp = [x0, y0, x1, y1].",
    )


def marked_start_s(
    experiment: Experiment, recording: Recording, source: FrameSource
) -> float | None:
    """When heating begins, counted from the first frame. None if nothing marks it."""
    place = experiment.place(recording, "start_lamp")
    if recording.start_lamp is None:
        return recording.start_s
    if recording.start_s is not None:
        raise experiment.error(place, "given beside start_s. Keep one of them.")
    (x0, y0, x1, y1), (height, width) = recording.start_lamp, source.shape
    if not (0 <= x0 < x1 <= width and 0 <= y0 < y1 <= height):
        raise experiment.error(
            place, f"not a box inside the {width}×{height} picture. Give [x0, y0, x1, y1]."
        )
    dark = None
    with closing(source.frames()) as frames:
        for time_s, pixels in frames:
            box = pixels[y0:y1, x0:x1].astype(np.float32)
            dark = box if dark is None else dark
            # A loosely drawn box is mostly not lamp.
            if np.percentile((box - dark).max(axis=2), 80) > _LAMP_RISE:
                return time_s
    raise experiment.error(
        place,
        f"this box never lights up in {source.path.name}, or is lit from the first frame. Draw it "
        "closely round the lamp, or give start_s.",
    )


def detect_events(
    experiment: Experiment,
    recording: Recording,
    source: FrameSource,
    start_s: float | None,
    progress: Callable[[float], None],
    peaks: bool = True,
) -> EventTimes:
    """Read the frames once. Without a start, times count from the first frame.

    With `peaks`, it is an error if the frames show no colour play.
    """
    end_s = np.inf if start_s is None or recording.end_s is None else start_s + recording.end_s
    begins = "" if start_s is None else f"; heating begins at {start_s:g} s"
    detector = EventDetector(experiment, recording, source.shape, peaks)
    detector.begin(start_s or 0.0)
    count, last = 0, None
    deferred = fits_history(experiment)
    frames = source.deferred_frames() if deferred else source.frames(detector.green_only)
    with closing(frames):
        for number, frame in enumerate(frames, 1):
            count += (averaged := source.frames_in(frame.time_s))
            if frame.time_s > end_s:
                break
            detector.add(*frame, averaged)
            last = frame
            if number % 16 == 0:
                progress(min(1.0, count / max(source.count, 1)))
    event_times = detector.finish()
    event_times.checks += source.checks
    event_times.compressed = source.compressed
    if peaks and not np.isfinite(event_times.time_s).any() and not _faint(experiment, event_times):
        cause = f"{source.path.name} shows no colour play in its {count} frames"
        if last is not None:
            cause += f" ({last.time_s:.2f} s{begins})"
            if (glare := float((np.asarray(last.pixels) >= SATURATED).mean())) > 0.01:
                cause += f", and {glare:.0%} of the picture is saturated"
        hiding = (check for check in event_times.checks if check.code in _HIDING)
        if missed := " ".join(f"{check.message} {check.advice}" for check in hiding):
            missed = f" Or the colour came and could not be seen: {missed}"
        raise experiment.error(
            experiment.place(recording, "frames"),
            f"{cause}. Use a recording that runs from before the start until the wall has passed "
            f"through green, and check the start's time.{missed}",
        )
    return event_times


def _faint(experiment: Experiment, event_times: EventTimes) -> bool:
    """Whether several bands show in the histories, although no peak could be timed."""
    histories, bands = event_times.histories, len(experiment.crystal.peak_green_c)
    return histories is not None and bands > 1 and clear_pixels(histories, bands) > LEAST_PIXELS
