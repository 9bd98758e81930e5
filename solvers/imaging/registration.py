"""Measures the camera's shift, rotation and scale while the picture's colours change.

The colour play moves too, so whole pictures cannot be compared. Small blocks of fine detail are:
the grain of the paint, marks, edges. Each block has its own gain and background, and counts only as
far as it still resembles the reference. Newton's method follows the pose. Where that fails, a
search over whole pixels finds it again, first nearby and then over the whole picture.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solvers.imaging import detail
from solvers.imaging.detail import BLOCK

SMALLEST_SIDE = 32
_NEAR_PX, _FAR_PX = 6, 24  # how far the searches reach
_MOST_TURN_RAD = np.radians(2.5)  # from one frame to the next
_PEAK_PX = 2  # half the width of a match
_MARGIN = 0.08  # times √blocks: more than noise makes two scores differ by
_USUAL_FRAMES = 25
_STILL_ALIKE = 0.75  # of the usual score; below it, Newton's method may have lost its way
_SETTLED_PX = 0.15  # a Newton step this short leaves next to nothing
_ONE_MARK_PX = 13.0  # blocks that lie closer together than this may all show the same mark
_CHANCE = 0.25  # of the best score; unrelated textures can match this well
_COARSE_SIDE = 256  # of the picture in which any shift is looked for


class _Match(NamedTuple):
    pose: np.ndarray | None  # to the nearest pixel; None if no shift stands out
    whole: bool  # the angle stands out too
    score: float


class MotionTracker:
    """Tracks pictures against a reference, by the true `parts` of the blocks round `places`.

    A search looks only for the `sought` parts, which should be those that colour cannot reach.
    A pose is (x, y, angle, ln scale): px and rad about the picture's centre.
    """

    def __init__(
        self, reference: np.ndarray, places: np.ndarray, parts: np.ndarray, sought: np.ndarray
    ) -> None:
        self._parts, self._sought = parts.astype(np.float32), sought.astype(np.float32)
        self.sought_blocks = int(sought.any(axis=(1, 2)).sum())
        self._reference = detail.green_of(reference).copy()
        self._centre = np.array(self._reference.shape[::-1]) / 2
        self._places = places - self._centre
        self.pose, self._usual = np.zeros(4), np.zeros(4)
        self.found = self.whole = True  # the shift; the angle too
        self.sigma_px = 0.0  # of the position of a typical block
        self.likeness = np.ones(len(places))  # each block's squared correlation
        self.share = np.ones(len(places))  # of each block, that no colour has come over
        self.score = self._best_score = 0.0  # of the latest search, and of the best
        self._usual_score = np.inf
        self._wider = self._cut(detail.as_planes(reference), self.pose, 1)
        self._blocks = self._wider[:, 0, 1:-1, 1:-1] * self._sought
        self._lever_px = max(float(np.hypot(*self._places.T).max()), 1.0)
        x, y = self._places.T / self._lever_px
        one, zero = np.ones_like(x), np.zeros_like(x)
        self._moves = np.array([[one, zero, -y, x], [zero, one, x, y]]).transpose(2, 0, 1)

    def follow(self, picture: np.ndarray) -> bool:
        """Update `pose` for this picture. Returns whether shift and angle were both found.

        What is not found takes its running mean: one round mark gives a shift, but no angle.
        """
        planes = detail.as_planes(picture)
        if self.found and np.isfinite(self._usual_score):
            pose, settled = self._refined(planes, self.pose, 4)
            alike = self.likeness.sum() > _STILL_ALIKE * self._usual_score
            if settled and alike and (not self.whole or self._spread(self.likeness)):
                return self._accept(pose)
        if not self.whole:
            self.pose = self._usual.copy()
        match = self._best_match(picture, planes)
        self.found = match.pose is not None and match.score > _CHANCE * self._best_score
        self.whole = self.found and match.whole
        if match.pose is None or not self.found:
            return False
        self.score, self._best_score = match.score, max(match.score, self._best_score)
        pose = self._refined(planes, match.pose, 8)[0]
        self._usual_score = self.likeness.sum()
        return self._accept(pose)

    def to_picture(self) -> np.ndarray:
        """The 3×3 map from the reference's coordinates to those of the latest picture."""
        turn = _turn(self.pose)
        shift = self._centre + self.pose[:2] - turn @ self._centre
        return np.vstack([np.column_stack([turn, shift]), [0, 0, 1]])

    def _best_match(self, picture: np.ndarray, planes: np.ndarray) -> _Match:
        """Search ever further, until a match is about as good as the best that there has been."""
        match = self._search(planes, self.pose, _NEAR_PX)
        good = (self._best_score or self.sought_blocks) / 2
        for anywhere in (False, True) if self._spread(np.ones(len(self._places))) else ():
            if match.whole and match.score > good:
                break
            near = self._coarse_pose(picture) if anywhere else self.pose
            far = self._search(planes, near, 2 * _NEAR_PX if anywhere else _FAR_PX)
            if far.whole and far.score > match.score:  # a far match is believed only if whole
                match = far
        return match

    def _accept(self, pose: np.ndarray) -> bool:
        self.pose = pose
        score = self.likeness.sum()
        self._usual_score = max(score, self._usual_score * (1 - 0.2 / _USUAL_FRAMES))
        if self.whole:
            self._usual += (pose - self._usual) / _USUAL_FRAMES
        return self.whole

    def _cut(self, planes: np.ndarray, pose: np.ndarray, margin: int) -> np.ndarray:
        """Each block's fine detail, as it lies at this pose, with a margin around it."""
        turn = _turn(pose)
        centres = self._places @ turn.T + self._centre + pose[:2]
        return detail.cut(planes, centres, complex(*turn[:, 0]), BLOCK + 2 * margin)

    def _search(self, planes: np.ndarray, near: np.ndarray, reach_px: int) -> _Match:
        turns, by_block = self._scores(planes, near, reach_px)
        scores = by_block.sum(axis=1)
        margin = _MARGIN * np.sqrt(self.sought_blocks)
        by_turn = scores.max(axis=(1, 2))
        turn = int(by_turn.argmax())
        y, x = np.unravel_index(scores[turn].argmax(), scores[turn].shape)
        turn_shows = _stands_out(by_turn, margin) and self._spread(by_block[turn, :, y, x])
        if not turn_shows:
            turn = len(turns) // 2
        y, x = np.array(np.unravel_index(scores[turn].argmax(), scores[turn].shape)) - reach_px
        if max(abs(x), abs(y)) == reach_px or not _stands_out(scores[turn], margin):
            return _Match(None, whole=False, score=0)
        pose = _moved(near, np.array([x, y, turns[turn], 0]))
        return _Match(pose, turn_shows, scores[turn].max())

    def _spread(self, likeness: np.ndarray) -> bool:
        """Whether the blocks that match lie far enough apart to show an angle."""
        weights = likeness**2 + 1e-9
        weights /= weights.sum()
        return bool(weights @ np.hypot(*(self._places - weights @ self._places).T) > _ONE_MARK_PX)

    def _scores(
        self, planes: np.ndarray, near: np.ndarray, reach_px: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Trial angles, a pixel apart at the rim, and each block's score by angle and shift."""
        side, count = 2 * reach_px + 1, len(self._places)
        windows = self._cut(planes, near, reach_px)[:, 0]
        correlation = detail.correlate(self._blocks, self._sought, windows)
        most = int(np.clip(_MOST_TURN_RAD * self._lever_px, min(4 * _PEAK_PX, reach_px), reach_px))
        turns = np.arange(-most, most + 1) / self._lever_px
        moves = np.rint(turns[:, None, None] * self._places[:, ::-1] * [-1, 1]).astype(int) + most
        padded = np.pad(np.maximum(correlation, 0) ** 2, ((0, 0), (most, most), (most, most)))
        shifted = sliding_window_view(padded, (side, side), axis=(1, 2))
        return turns, shifted[np.arange(count), moves[..., 1], moves[..., 0]]

    def _coarse_pose(self, picture: np.ndarray) -> np.ndarray:
        """The shift at which the whole pictures' detail correlates best, to a few pixels."""
        step = -(-max(self._reference.shape) // _COARSE_SIDE)
        rows, columns = np.array(self._reference.shape) // step
        if min(rows, columns) < BLOCK:
            return self.pose
        spectra = []
        for plane in (self._reference, detail.green_of(picture)):
            stripes = plane[: rows * step].reshape(rows, step, -1).sum(axis=1, dtype=np.float32)
            tiles = np.add.reduce([stripes[:, x : columns * step : step] for x in range(step)])
            fine = detail.fine_detail(tiles / step**2)
            spectra.append(np.fft.rfft2(np.tanh(fine / 0.02), (rows, columns)))
        scores = np.fft.fftshift(np.fft.irfft2(spectra[1] * spectra[0].conj(), (rows, columns)))
        y, x = np.unravel_index(scores.argmax(), scores.shape)
        return np.array([step * (x - columns // 2), step * (y - rows // 2), *self.pose[2:]], float)

    def _refined(self, planes: np.ndarray, pose: np.ndarray, steps: int) -> tuple[np.ndarray, bool]:
        """The pose after at most so many Newton steps, and whether they came to rest."""
        count, levers = len(self._places), np.array([1, 1, self._lever_px, self._lever_px])
        slope, bend = np.empty((count, 2)), np.empty((count, 2, 2))
        moves = self._moves * [1, 1, self.whole, self.whole]
        for _ in range(steps):
            seen = self._cut(planes, pose, 1)
            detail.compare(self._wider, self._parts, seen, self.likeness, self.share, slope, bend)
            curvature = moves.reshape(-1, 4).T @ (bend @ moves).reshape(-1, 4)
            # A little stiffness holds still whatever the blocks say nothing about.
            inverse = np.linalg.inv(curvature + (1e-3 * abs(curvature.trace()) + 1e-9) * np.eye(4))
            step_px = -inverse @ (slope.ravel() @ moves.reshape(-1, 4))
            pose = _moved(pose, step_px.clip(-0.7, 0.7) / levers)
            if settled := bool(abs(step_px).max() < min(_SETTLED_PX + self.sigma_px, 0.5)):
                break
        # The blocks' disagreement gives the error; they overlap, so each counts as half.
        pulls = (slope + bend @ moves @ step_px)[:, None] @ moves @ inverse
        self.sigma_px = float(np.sqrt(np.square(pulls).sum()))
        return pose, settled


def largest_shift_px(to_picture: np.ndarray, corners: np.ndarray) -> float:
    """How far an affine map moves the furthest of some points (x, y)."""
    moved = corners @ to_picture[:2, :2].T + to_picture[:2, 2]
    return float(np.hypot(*(moved - corners).T).max())


def _moved(pose: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The pose after `step`, which is in the reference's axes."""
    return pose + np.append(_turn(pose) @ step[:2], step[2:])


def _stands_out(scores: np.ndarray, margin: float) -> bool:
    """Whether the best score beats all but its own neighbours by `margin`."""
    best = np.unravel_index(scores.argmax(), scores.shape)
    others = scores.copy()
    others[tuple(slice(max(i - _PEAK_PX, 0), i + _PEAK_PX + 1) for i in best)] = 0
    return bool(scores.max() > others.max() + margin)


def _turn(pose: np.ndarray) -> np.ndarray:
    cosine, sine = np.exp(pose[3]) * np.cos(pose[2]), np.exp(pose[3]) * np.sin(pose[2])
    return np.array([[cosine, -sine], [sine, cosine]])
