"""Starting a test on the wall as the last run left it, or saying how little is known of that."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from firmware_py.analysis.core.methods import METHODS
from firmware_py.analysis.imaging.view import WallView
from firmware_py.analysis.inverse.earlier_heat import NARROW_MM, cleared_below_k, expected_heat_k
from firmware_py.analysis.inverse.wall_model import wall_model
from firmware_py.analysis.transient.crystals import event_temperatures_c
from firmware_py.box.recording.recorder import file_keys
from firmware_py.box.runs.activity import ActivityAborted
from firmware_py.box.runs.criteria import drift_k_per_min
from firmware_py.box.runs.session import RunSession, timed
from firmware_py.records.config.experiment import Experiment
from firmware_py.records.stores.wall_history import FLUX, WallHistory, write_history
from solvers.conduction.walls import WallModel

_AT_REST_K = 0.05  # less heat than this is none
_FAN_START_S = 5.0
_FLUSHED_K = 0.3  # how near the room the gas must be, unless its own heat is what is measured
_PROBE_SLACK_K, _PROBE_LOST_K = 0.2, 1.5
_DOUBT_WEIGHT = 3.0  # a kelvin of doubt holds up the start as much as this much known heat
_NO_DOUBT_K = 0.1


class WarmStart:
    """Waits until a test may start, and then tells its recording what it follows."""

    def __init__(self, session: RunSession) -> None:
        self._session, self._journal = session, session.acquisition.journal
        self._zeroed = bool(session.config.preset.recording.get("zero_thermocouples"))
        self._unexplained_k = self._cleared_s = 0.0
        self.follows = False

    def wait(self) -> None:
        """Wait until the colour has cleared or, where the heat cannot be followed, for rest."""
        session = self._session
        experiment = session.folder.experiment(file_keys(1))
        if self._journal.tracking and self._can_follow(experiment):
            self.follows = self._wait_until_cleared(experiment)
        if not self.follows:
            self._journal.lose_track()
            session.settle()

    def keys(self, start_s: float) -> dict[str, Any]:
        """Store the history with the run. Returns the keys of a test that starts at `start_s`."""
        folder, history = self._session.folder, self._journal.history(self._zeroed)
        assert history is not None
        name = file_keys(len(folder.recordings) + 1)["log"].replace("log", "earlier-heat")
        path = (folder.path / name).with_suffix(".npz")
        rows = history.rows.copy()
        rows[history.edges_s[1:] > self._cleared_s, FLUX] = 0  # a late sample may see the start
        with self._session.activity.shedder.writing():
            write_history(replace(history, rows=rows, doubt_k=self._unexplained_k), path)
        return {"follows": path.name, "follows_s": round(self._journal.since_rest_s(start_s), 3)}

    def _can_follow(self, experiment: Experiment) -> bool:
        config, crystal = self._session.config, experiment.crystal
        method = METHODS[config.method]
        knows_colour = crystal.peak_green_c or (crystal.calibration and not method.two_stage)
        stated = "initial_c" in config.preset.recording
        return (
            bool(method.unknowns[0] == "h" and config.settings.fan and knows_colour) and not stated
        )

    def _wait_until_cleared(self, experiment: Experiment) -> bool:
        """Returns False if the wall turns out to be at rest, or not as its history says."""
        session, settings = self._session, self._session.config.settings
        method = METHODS[experiment.method]
        wall = wall_model(experiment, method)
        sensitive = self._is_sensitive(experiment)
        colours_c, look_at_s = (
            event_temperatures_c(experiment),
            min(settings.settle_s, _FAN_START_S),
        )
        session.activity.show("settling", "Waiting for the colour to clear")
        for waited_s, _ in timed(session.frames()):
            if waited_s < look_at_s:
                continue
            if (history := self._journal.history(self._zeroed)) is None:
                return False
            left_k = expected_heat_k(history, wall)
            hottest_k, probed_k = float(left_k.max()), self._rises_k("wall", history)
            # Nobody said where on the map the wall's probes lie, so any value on it will do.
            least_k = min(float(left_k.min()), 0.0)
            beyond_k = max([0, *(max(k - 1.1 * hottest_k, least_k - k) for k in probed_k)])
            if np.abs(left_k).max() < _AT_REST_K:
                self._journal.note_rest()
                return False
            limit_k = cleared_below_k([c - history.initial_c for c in colours_c], sensitive)
            if limit_k <= _AT_REST_K:
                return False
            if hottest_k < limit_k and beyond_k > _PROBE_LOST_K:
                self._journal.lose_track("the wall's probe does not read what the runs explain")
                return False
            doubt_k = self._restart_doubt_k(history, wall)
            warmest_k = max([hottest_k, *probed_k]) + _DOUBT_WEIGHT * doubt_k
            if warmest_k < limit_k and self._flushed(history):
                self._allow_for(beyond_k if beyond_k > _PROBE_SLACK_K else 0.0, doubt_k)
                self._cleared_s = history.edges_s[-1]
                return True
            # A wall that is far from the limit needs no close watching.
            pause = max(0.5 * (1 - limit_k / max(warmest_k, limit_k)), 0.03)
            look_at_s = waited_s + max(1.0, pause * waited_s)
            session.require_probes([p.name for p in session.config.rig.probes("gas")])
            if waited_s > settings.settle_max_s:
                raise ActivityAborted(
                    "failed",
                    f"The wall did not cool in {settings.settle_max_s:g} s: it is still up to "
                    f"{warmest_k:.1f} K warmer than at rest, and may be "
                    f"{limit_k:.1f} K. Start again to wait longer.",
                )
        return False

    def _is_sensitive(self, experiment: Experiment) -> bool:
        method, wall = METHODS[experiment.method], experiment.wall
        two_unknowns = experiment.entrainment or method.film_cooling or method.two_stage
        still = experiment.image.model_copy(update={"stabilise": False})  # that needs a frame
        shape = self._session.config.picture_shape
        view = WallView(experiment.model_copy(update={"image": still}), shape)
        scaled = experiment.mm_per_pixel or experiment.image.size_mm
        narrow = scaled and min(view.shape) * view.mm_per_pixel < NARROW_MM
        return bool(two_unknowns or wall.rib or wall.edge or narrow)

    def _rises_k(self, role: Any, history: WallHistory) -> list[float]:
        """How far the probes of a role read above what they read on the wall at rest."""
        now_c = self._session.mean_readings_c()
        names = (probe.name for probe in self._session.config.rig.probes(role))
        return [now_c[n] - history.rest_c[n] for n in names if n in now_c and n in history.rest_c]

    def _flushed(self, history: WallHistory) -> bool:
        """Whether the air heater's stored heat is out, where the test would take it for gas."""
        config = self._session.config
        if any("air" in stage.heaters for stage in config.programmes[0]):
            return True
        room_k = next(iter(self._rises_k("ambient", history)), 0.0)
        if all(abs(gas_k - room_k) < _FLUSHED_K for gas_k in self._rises_k("gas", history)):
            return True
        samples = self._session.samples(config.settings.settle_s)
        drifts = (drift_k_per_min(samples, probe.name) for probe in config.rig.probes("gas"))
        return max(drifts, default=math.inf) <= config.settings.steady_k_per_min

    def _restart_doubt_k(self, history: WallHistory, wall: WallModel) -> float:
        """How far off the heat may be, where restarts left its history in doubt."""
        doubt_k = 0.0
        for until_s, share in self._journal.doubts:
            rows = history.rows.copy()
            rows[history.edges_s[:-1] >= until_s - 1e-3, FLUX:] = 0
            left_k = expected_heat_k(replace(history, rows=rows, ambient_rest_k=0.0), wall)
            doubt_k = math.hypot(doubt_k, share * abs(left_k).max())
        return doubt_k

    def _allow_for(self, beyond_k: float, restart_k: float) -> None:
        """Put a probe's unexplained excess and the restarts' doubt into the uncertainty."""
        self._unexplained_k = math.hypot(2 * beyond_k, restart_k)
        if restart_k > max(2 * beyond_k, _NO_DOUBT_K):
            self._session.activity.warn(
                "earlier-heat-unknown",
                "The box was rebooted or killed while the wall was warm, so it knows the heat that "
                f"is left only to {restart_k:.1f} K. The uncertainty of h allows for that.",
                "For the best accuracy, repeat the run.",
            )
        elif beyond_k:
            self._session.activity.warn(
                "earlier-heat-unknown",
                f"At the start a wall probe read {beyond_k:.1f} K beyond anything that the earlier "
                "runs explain. The uncertainty of h allows for that.",
                "Keep sunlight and draughts off the wall, and fit a probe for the room's air.",
            )
