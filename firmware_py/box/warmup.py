"""Loading the kernels while the box is idle, by rehearsing each method in miniature."""

import logging
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from firmware_py.analysis.methods import METHODS

logger = logging.getLogger(__name__)

_SMALL: dict[str, Any] = {"size": (16, 16), "fps": 4}
# By name: a scene of the twin, and the changes that make it small or reach further kernels.
_REHEARSALS: dict[str, tuple[str, dict[str, Any]]] = {name: (name, _SMALL) for name in METHODS} | {
    "tracers": ("tracers", {"size": (96, 72), "width_mm": 19.2, "duration_s": 1}),
    "plif": ("plif", {"size": (16, 60), "width_mm": 0.16, "duration_s": 1}),
    "several crystals": ("film-single-test", _SMALL),
    "lateral": ("gas-step", _SMALL | {"keys": {"wall": {"lateral_conduction": True}}}),
}


class Warmup:
    """Rehearsals take turns, and give way to runs."""

    def __init__(self, box_is_busy: Callable[[], bool]) -> None:
        self._box_is_busy = box_is_busy
        self._done = {name: threading.Event() for name in _REHEARSALS}
        self._wanted: list[str] = []
        self._everything = self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._work, name="warm-up", daemon=True)
        self._thread.start()

    @property
    def ready(self) -> bool:
        return all(done.is_set() for done in self._done.values())

    def want_all(self) -> None:
        self._everything = True
        self._wake.set()

    def wait_for(self, method: str, timeout_s: float) -> bool:
        """Put a method first, and say whether it is ready within the time."""
        if method not in self._done:
            return True
        if method not in self._wanted:
            self._wanted.append(method)
            self._wake.set()
        return self._done[method].wait(timeout_s)

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(2.0)

    def _work(self) -> None:
        while not (self._closing or self.ready):
            others = _REHEARSALS if self._everything and not self._box_is_busy() else ()
            name = next((n for n in (*self._wanted, *others) if not self._done[n].is_set()), None)
            if name is None:
                self._wake.wait(0.5)
                self._wake.clear()
                continue
            try:
                rehearse(name, draw=not any(done.is_set() for done in self._done.values()))
            except Exception:
                if not self._closing:
                    logger.exception("The rehearsal of %s failed; its first run may be slow", name)
            self._done[name].set()


def rehearse(name: str, draw: bool) -> None:
    """The twin only makes up the pictures here. They and their result are thrown away."""
    from firmware_py.analysis.pipeline import analyze_experiment
    from firmware_py.records.experiment import load_experiment
    from firmware_py.records.result_files import preload
    from firmware_py.twin.recorder import record

    scene, changes = _REHEARSALS[name]
    with tempfile.TemporaryDirectory(prefix="tlcrig-rehearsal-") as folder:
        record(scene, Path(folder), **changes)
        analyze_experiment(load_experiment(Path(folder), data_dir=Path(folder)))
    if draw:
        preload()
