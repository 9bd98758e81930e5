"""Turning frames into maps: stabilising, correcting light and perspective, and cropping."""

from contextlib import suppress

import numpy as np

from firmware_py.analysis.core.methods import METHODS
from firmware_py.analysis.imaging.disturbances import DisturbanceMonitor
from firmware_py.analysis.imaging.episodes import HiddenTimes
from firmware_py.analysis.imaging.geometry import ImageGeometry
from firmware_py.analysis.imaging.motion import CameraMotion
from firmware_py.records.config.experiment import Experiment
from firmware_py.records.files.errors import InputError
from firmware_py.records.frames.opening import open_frames
from firmware_py.records.result import Check
from solvers.events.peaks import SATURATED
from solvers.imaging.detail import green_of
from solvers.imaging.illumination import relight
from solvers.imaging.registration import SMALLEST_SIDE
from solvers.imaging.warping import translation, warp_into, warped
from solvers.numerics.yuv import Picture, YuvPicture

_DARKEST_PATCH = 10
_TWELVE_BITS = 4096 / 257
_PEAK_SHARE = 0.06  # of the time since the start: about half the width of a narrow band's peak
_IN_THE_FLUID = ("tracers", "plif")  # where motion and brightness are what is measured


class WallView:
    """Turns one recording's frames into pictures on the map's grid. Feed `apply` in order.

    Motion and changes of light are undone once they are noticed; until then frames pass untouched.
    With `as_filmed`, the light and things in the way are left as they were.
    """

    def __init__(
        self, experiment: Experiment, picture_shape: tuple[int, ...], as_filmed: bool = False
    ) -> None:
        self._experiment, self._image = experiment, experiment.image
        self.picture_shape = (picture_shape[0], picture_shape[1])
        self._geometry = ImageGeometry(experiment, self.picture_shape)
        self.shape, self.mm_per_pixel = self._geometry.shape, self._geometry.mm_per_pixel
        self.mask = self._geometry.mask()
        self.start_s = 0.0  # of heating, on the frames' clock; messages count from it
        self.hidden: np.ndarray | None = None  # the pixels that the latest frame did not show
        self.ever_hidden = np.zeros(self.shape, bool)
        self.reference: np.ndarray | None = None  # the picture that the map is laid out on
        self._as_filmed = as_filmed
        method = METHODS.get(experiment.method)
        self._coloured = not (method and method.transient)  # in the first frame already
        self._motion: CameraMotion | None = None
        self._monitor: DisturbanceMonitor | None = None
        self._hidden_times: HiddenTimes | None = None
        self._reference_level = np.ones(3)
        self._latest: Picture | None = None
        self._frames = self._unlit = 0
        self._latest_s = 0.0
        self._few_bits = False
        if self._image.stabilise and min(self.picture_shape) < SMALLEST_SIDE:
            raise experiment.error(
                "[image] stabilise",
                f"a picture under {SMALLEST_SIDE} pixels is too small to follow. Remove the key.",
            )

    def resample(self, plane: np.ndarray, pose: np.ndarray | None = None) -> np.ndarray:
        """Resample a picture-sized array onto the map, using only `corners`, `crop` and `pose`."""
        return self._geometry.resample(plane, pose)

    def motion_to(self, picture: np.ndarray) -> CameraMotion:
        """How another picture of the same scene lies against the reference."""
        assert self.reference is not None, "apply a frame first"
        motion = CameraMotion(self.reference, self._geometry.outline(), self._lamps(), False, True)
        motion.follow(picture, 0.0)
        return motion

    def apply(self, pixels: np.ndarray, time_s: float = 0.0) -> np.ndarray:
        """Turn a frame, (h, w) or (h, w, 3), into the map's picture. Saturation is kept.

        A pixel that is `hidden` keeps the value that it was last seen with.
        """
        return np.asarray(self.mapped(pixels, time_s))

    def is_disturbed(self, frame: np.ndarray) -> bool:
        """Whether the camera moves or something is in the way. Show it every frame in turn."""
        moves = self._motion is not None and self._motion.is_moving(frame)
        return moves or (self._monitor is not None and self._monitor.covered is not None)

    def mapped(self, pixels: Picture, time_s: float, frames: int = 1) -> Picture:
        """As `apply`, but a `YuvPicture` that needs no correction stays one.

        The picture may be the mean of several `frames`.
        """
        if not isinstance(pixels, YuvPicture):
            pixels = self._full_scale(pixels)
        if not self._frames:
            self._begin(np.asarray(pixels), time_s)
        elif self._motion:
            self._motion.follow(pixels, time_s)
        self._frames += 1
        motion, monitor = self._motion, self._monitor
        if motion and monitor and not motion.lost:
            monitor.watch(pixels, time_s, frames)
        if isinstance(pixels, YuvPicture) and self._untouched:
            self.hidden, self._latest_s = None, time_s
            self._latest = self._geometry.cut_deferred(pixels)
            return self._latest
        pixels = np.asarray(pixels)
        pose = motion.to_picture if motion and self._stabilises else np.eye(3)
        if is_warped := self._stabilises or self._geometry.squared_up:
            to_picture = pose @ self._geometry.to_picture
            mapped, outside = warped(pixels, self.shape, to_picture, SATURATED)
        else:
            mapped, outside = self._geometry.cut(pixels), None
        if self._image.reference_patch:
            mapped = self._evenly_lit(mapped, pixels, pose)
        elif monitor and monitor.light and self._image.reference_patch is None:
            mapped = mapped.astype(np.float32, copy=not is_warped)
            relight(mapped, monitor.light, self._to_cells(monitor), SATURATED)
        return self._without_hidden(mapped, outside, time_s)

    @property
    def position_sigma_px(self) -> float:
        """The standard deviation of the position that is left after undoing motion."""
        return self._motion.sigma_px if self._motion and self._stabilises else 0.0

    @property
    def sees_brightening(self) -> bool:
        """Whether more light can be told from colour play: by its colour, or by the surround."""
        grid = self._monitor.grid if self._monitor else None
        return bool(grid and (grid.surround.any() or grid.in_colour(grid.reference)))

    @property
    def offset_px(self) -> float:
        """How far the first frame lay from the reference."""
        return self._motion.offset_px if self._motion else 0.0

    @property
    def checks(self) -> list[Check]:
        checks = list(self._geometry.checks)
        if self._motion:
            checks += self._motion.checks(self.start_s, self._image.stabilise is not False)
        if self._monitor and not self._image.reference_patch:
            checks += self._monitor.light_checks(self.start_s, self._image.reference_patch is None)
        if self._monitor and self._image.skip_hidden:
            checks += self._monitor.obstruction_checks(self.start_s)
        if self._unlit:
            message = f"The reference patch is dark or saturated in {self._unlit} frames."
            checks.append(Check("reference-patch", message, "Use a matt grey patch, in the clear."))
        if self._few_bits:
            message = "The pictures use less than a sixteenth of their 16-bit range."
            advice = "If the camera gives 10 or 12 bits, set [image] bits."
            checks.append(Check("few-bits", message, advice))
        return checks

    def hidden_during(self, time_s: np.ndarray, margin_s: np.ndarray | float) -> np.ndarray:
        """Whether each pixel was hidden within `margin_s` of its time since `start_s`."""
        if self._hidden_times is None:
            return np.zeros(time_s.shape, bool)
        return self._hidden_times.during(time_s.astype(float) + self.start_s, margin_s)

    def missed(self, events_s: np.ndarray) -> np.ndarray:
        """The pixels hidden too near one of their events, (slot, y, x), or hidden and with none."""
        if not self.ever_hidden.any():
            return self.ever_hidden
        near = self.hidden_during(events_s, _PEAK_SHARE * events_s).any(axis=0)
        return near | (self.ever_hidden & np.isnan(events_s).all(axis=0))

    def add_checks(self, checks: list[Check]) -> None:
        self._geometry.checks += checks

    @property
    def _stabilises(self) -> bool:
        return bool(self._motion and self._motion.moved and self._image.stabilise is not False)

    @property
    def _untouched(self) -> bool:
        """Whether the latest frame needs nothing but cropping."""
        if self._stabilises or self._geometry.squared_up or self._image.reference_patch:
            return False
        monitor, lost = self._monitor, self._motion and self._motion.lost
        return not (lost or (monitor and (monitor.light or monitor.covered is not None)))

    def _to_cells(self, monitor: DisturbanceMonitor) -> np.ndarray:
        return monitor.grid.to_cells @ self._geometry.to_picture

    def _on_map(self, monitor: DisturbanceMonitor, cells: np.ndarray) -> np.ndarray:
        """The map's pixels that lie in these cells."""
        step = max(1, self.shape[1] // (3 * cells.shape[1]))
        share = np.zeros([-(-side // step) for side in self.shape], np.float32)
        to_cells = self._to_cells(monitor) @ np.diag([step, step, 1])
        warp_into(share, cells.astype(np.float32), to_cells)
        return (share > 0.3).repeat(step, 0).repeat(step, 1)[: self.shape[0], : self.shape[1]]

    def _full_scale(self, pixels: np.ndarray) -> np.ndarray:
        if pixels.dtype == np.uint8 or self._image.bits == 16:
            return pixels
        return pixels * np.float32(65535 / (2**self._image.bits - 1))

    def _begin(self, pixels: np.ndarray, time_s: float) -> None:
        method = self._experiment.method
        judged_by_level = pixels.dtype != np.uint8 and method != "plif"
        self._few_bits = judged_by_level and 0 < pixels.max() < _TWELVE_BITS
        self.reference = reference = self._reference(pixels)
        wall = self._geometry.outline()
        if self._image.stabilise or method not in _IN_THE_FLUID:
            self._motion = self._first_motion(reference, pixels, wall, time_s)
        if self._motion and method not in _IN_THE_FLUID and not self._as_filmed:
            lamps = self._lamps()
            self._monitor = DisturbanceMonitor(pixels, self._motion, wall, lamps, self._coloured)
        if self._image.reference_patch:
            self._reference_level[:] = self._patch_level(reference, np.eye(3))
            if not self._is_lit(self._reference_level):
                raise self._experiment.error(
                    "[image] reference_patch",
                    "this box is too dark or saturated in the first frame. "
                    "Draw it on something matt and grey, lit like the wall.",
                )

    def _first_motion(
        self, reference: np.ndarray, pixels: np.ndarray, wall: np.ndarray, time_s: float
    ) -> CameraMotion:
        """Follow the experiment's first frame if this one shows the same scene, or else this."""
        always, coloured = bool(self._image.stabilise), self._coloured
        motion = CameraMotion(reference, wall, self._lamps(), always, coloured)
        motion.follow(pixels, time_s)
        if always or motion.matches or np.array_equal(green_of(reference), green_of(pixels)):
            return motion
        if motion.has_marks:
            message = (
                "A recording does not show the same scene as the first, and is taken as it is."
            )
            advice = "Keep the camera where it is for all the recordings of an experiment."
            self.add_checks([Check("not-stabilised", message, advice)])
        motion = CameraMotion(pixels, wall, self._lamps(), always, coloured)
        motion.follow(pixels, time_s)
        return motion

    def _lamps(self) -> np.ndarray:
        """The start lamps in the picture, with room for their glow."""
        lamps = np.zeros(self.picture_shape, bool)
        for x0, y0, x1, y1 in filter(None, (r.start_lamp for r in self._experiment.recording)):
            glow = max(4, x1 - x0, y1 - y0)
            lamps[max(y0 - glow, 0) : y1 + glow, max(x0 - glow, 0) : x1 + glow] = True
        return lamps

    def _reference(self, first: np.ndarray) -> np.ndarray:
        """The experiment's first frame, so that all its recordings and calibrations line up."""
        if self.reference is not None and self.reference.shape[:2] == self.picture_shape:
            return self.reference
        recording = self._experiment.recording[0]
        with suppress(InputError):  # a live run has no file yet, and `first` is that frame
            source = open_frames(self._experiment.frame_files(recording))
            if source.shape == self.picture_shape:
                return self._full_scale(source.first_picture())
        return first.copy()

    def _without_hidden(
        self, mapped: np.ndarray, outside: np.ndarray | None, time_s: float
    ) -> np.ndarray:
        """Note what this frame does not show, and fill it in from the frame before."""
        motion, monitor, hidden = self._motion, self._monitor, outside
        if motion and motion.lost and self._image.stabilise is not False and not self._as_filmed:
            hidden = np.ones(self.shape, bool)
        elif monitor and monitor.covered is not None and self._image.skip_hidden:
            covered = self._on_map(monitor, monitor.covered)
            hidden = covered if hidden is None else hidden | covered
        if hidden is not None:
            if self._latest is None or self._latest.shape != mapped.shape:
                self._latest = np.zeros_like(mapped)
            mapped = mapped.astype(np.float32, copy=not self._stabilises)
            where = np.divmod(np.flatnonzero(hidden), self.shape[1])  # far quicker than `nonzero`
            mapped[where] = np.asarray(self._latest)[where]
            hidden &= self.mask
            self.ever_hidden |= hidden
            self._hidden_times = self._hidden_times or HiddenTimes(self.shape)
            self._hidden_times.note(time_s, self._latest_s, hidden)
        self.hidden = hidden if hidden is not None and hidden.any() else None
        self._latest, self._latest_s = mapped, time_s
        return mapped

    def _patch_level(self, pixels: np.ndarray, pose: np.ndarray) -> np.ndarray:
        assert isinstance(self._image.reference_patch, tuple)
        x0, y0, x1, y1 = self._image.reference_patch
        patch = pixels[y0:y1, x0:x1].astype(np.float32)
        if self._stabilises:
            warp_into(patch, pixels, pose @ translation(x0, y0))
        return patch.mean(axis=(0, 1), dtype=float)

    def _is_lit(self, level: np.ndarray) -> bool:
        darkest = 0 if self._experiment.method == "plif" else _DARKEST_PATCH
        return bool(darkest < (level[1] if level.ndim else level) and level.max() < SATURATED)

    def _evenly_lit(self, mapped: np.ndarray, pixels: np.ndarray, pose: np.ndarray) -> np.ndarray:
        level = self._patch_level(pixels, pose)
        if not self._is_lit(level):
            self._unlit += 1
            return mapped.astype(np.float32)
        gain = (
            self._reference_level if pixels.ndim == 3 else self._reference_level[1]
        ) / np.maximum(level, 1e-3)
        if pixels.ndim == 3:  # a channel in which the patch is dark says nothing of the lamp
            gain = np.where(self._reference_level > _DARKEST_PATCH, gain, gain[1])
        even = np.minimum(mapped * np.asarray(gain, np.float32), np.float32(255))
        np.copyto(even, mapped, where=mapped >= SATURATED)
        return even
