"""Calibration pictures of a scene, as an experimenter would take them before the test."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from firmware_py.twin.description import CALIBRATION, DYE_CALIBRATIONS, experiment_keys
from firmware_py.twin.footage import save_frames
from firmware_py.twin.imager import Imager
from firmware_py.twin.scene import Scene
from firmware_py.twin.subjects import subject_of

POINTS = 24
FRAMES_PER_POINT = 4
DYE_POINTS_C = (30.0, 35.0, 40.0, 45.0, 50.0, 55.0)
DYE_FRAMES_PER_POINT = 20


def provide_calibrations(scene: Scene, folder: Path, seed: int = 0) -> None:
    """Write the calibration files that the scene's experiment names, if it names any."""
    if scene.method == "plif":
        for name, dye_left in DYE_CALIBRATIONS.items():
            _record_dye(scene, folder, name, dye_left, seed)
    elif experiment_keys(scene).get("crystal", {}).get("calibration") == f"{CALIBRATION}.csv":
        record_points(scene, folder, seed=seed)


def record_points(
    scene: Scene, folder: Path, temperatures_c: Sequence[float] | None = None, seed: int = 0
) -> Path:
    """Steady points at uniform temperatures, by default across the band. Returns their table."""
    if temperatures_c is None:
        temperatures_c = np.linspace(*scene.band_c, POINTS).round(3).tolist()
    imager = Imager(scene, np.random.default_rng((seed, 101)))
    points = [(scene.map(point_c), f"{point_c:.3f}") for point_c in temperatures_c]
    return _record(imager, points, FRAMES_PER_POINT, folder / CALIBRATION, "temperature_c")


def record_plate(
    scene: Scene,
    folder: Path,
    left_c: float | None = None,
    right_c: float | None = None,
    seed: int = 0,
) -> Path:
    """A plate with a linear gradient, by default across the band. Returns its table."""
    left_c = scene.band_c[0] if left_c is None else left_c
    right_c = scene.band_c[1] if right_c is None else right_c
    plate = (left_c + (right_c - left_c) * scene.grid()[0], f"{left_c:.4f},{right_c:.4f}")
    imager = Imager(scene, np.random.default_rng((seed, 102)))
    return _record(imager, [plate], FRAMES_PER_POINT, folder / "plate", "left_c,right_c")


def _record_dye(scene: Scene, folder: Path, name: str, dye_left: float, seed: int) -> None:
    random = np.random.default_rng((seed, *name.encode()))
    imager = Imager(scene, random, subject_of(scene, random, dye_left))
    solid = 0 * scene.map(0.0 if scene.temperature_c is None else scene.temperature_c)  # NaN or 0
    points = [(solid + point_c, f"{point_c:g}") for point_c in DYE_POINTS_C]
    _record(imager, points, DYE_FRAMES_PER_POINT, folder / name, "temperature_c")


def _record(
    imager: Imager, points: list[tuple[np.ndarray, str]], count: int, folder: Path, header: str
) -> Path:
    """Save a stack for each map of temperature in `folder`, and their table beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = [f"frames,{header}"]
    for number, (map_c, cells) in enumerate(points):
        map_c = map_c.astype(np.float32)
        frames = ((i, imager.frame(map_c, number * count + i)) for i in range(count))
        stack = save_frames(folder / str(number + 1), frames, 1.0, "tiff")
        rows.append(f"{folder.name}/{stack},{cells}")
    table = folder.with_suffix(".csv")
    table.write_text("\n".join(rows) + "\n", encoding="utf-8")
    return table
